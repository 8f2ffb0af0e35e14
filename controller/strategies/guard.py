"""Keeps a plugin's endless loop or blocking call from freezing control with the drive on.

Python cannot interrupt a call, so the strategy thinks in a thread that control can give up on.
"""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def within(patience: float, work: Callable[[], T]) -> T:
    """The result of `work`, or TimeoutError after that many real seconds."""
    result: Future[T] = Future()

    def think() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=think, name="strategy", daemon=True)
    thread.start()
    try:
        return result.result(patience)
    finally:
        if not result.done():  # A loop that spins on would slow the safe routine.
            ident = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(GeneratorExit))
