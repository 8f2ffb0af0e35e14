"""Runs a coroutine in a loop of its own, also where one is already running, as in a notebook."""

import asyncio
import contextvars
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from controller.errors import Refused
from knitrig.bench.options import Mode
from knitrig.bench.signals import StopSignals, borrow, guarding_here, stop_signals
from knitrig_ground.clock import VirtualLoop

T = TypeVar("T")
_GLANCE = 0.02
"""Seconds. Python handles a signal that reached another thread only when the main one wakes."""


def run_virtual(main: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine to its end in virtual time. It may be called inside a running loop."""
    return run_in("virtual", main)


def run_in(mode: Mode, main: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine in a new loop that suits the mode. The thread's current loop is kept."""
    factory = VirtualLoop if mode == "virtual" else asyncio.new_event_loop
    if not _in_a_loop():
        with asyncio.Runner(loop_factory=factory) as runner:
            return runner.run(main)
    if guarding_here():
        main.close()
        raise Refused("this would hold up the control of the open Bench; use that Bench's `run`")
    return _in_a_thread(factory(), main)


def _in_a_loop() -> bool:
    with suppress(RuntimeError):
        return bool(asyncio.get_running_loop())
    return False


def _in_a_thread(loop: asyncio.AbstractEventLoop, main: Coroutine[Any, Any, T]) -> T:
    """Only this thread gets the stop signals. It passes them over, and outwaits the way out."""
    task = loop.create_task(main)
    outcome: Future[T] = Future()

    async def finish() -> T:
        return await task

    def work(signals: StopSignals) -> None:
        borrow(signals)
        try:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                value = runner.run(finish())
            outcome.set_result(value)
        except BaseException as error:
            outcome.set_exception(error)

    def cancel() -> None:
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(task.cancel)

    with stop_signals() as signals, signals.calling(cancel):
        thread = threading.Thread(target=contextvars.copy_context().run, args=(work, signals))
        thread.start()
        try:
            while thread.is_alive():
                thread.join(_GLANCE)
        finally:  # Another signal's handler may raise, as a test's time-out does.
            cancel()
            outcome.exception()
    return outcome.result()
