"""Time, always taken from the running loop: a virtual one, and a precise wait on a real one."""

import asyncio
import sys
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from knitrig_ground.virtual_loop import VirtualLoop, running

__all__ = ["Alarm", "VirtualLoop", "now", "run_virtual", "running_loop"]

T = TypeVar("T")

# A timer wakes about a millisecond late, and a whole 15.6 ms tick late on Windows.
_TIMER_SLACK = 0.017 if sys.platform == "win32" else 0.002


def run_virtual(main: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine to its end in virtual time."""
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main)


def running_loop() -> asyncio.AbstractEventLoop:
    """As asyncio's own, which makes a system call each time: a tenth of a virtual run."""
    return running.loop or asyncio.get_running_loop()


def now() -> float:
    """The running loop's time."""
    return loop._jumper.now if (loop := running.loop) else asyncio.get_running_loop().time()


class Alarm:
    """Calls back at a loop time, within microseconds: it sleeps short, then yields up to it."""

    def __init__(self, deadline: float, callback: Callable[[], None]) -> None:
        self._loop = running_loop()
        self._deadline = deadline
        self._callback = callback
        self._handle: asyncio.Handle
        if isinstance(self._loop, VirtualLoop):
            self._handle = self._loop.call_at(deadline, callback)
        else:
            self._handle = self._loop.call_at(deadline - _TIMER_SLACK, self._spin)

    def _spin(self) -> None:
        if self._loop.time() < self._deadline:
            self._handle = self._loop.call_soon(self._spin)
        else:
            self._callback()

    def cancel(self) -> None:
        self._handle.cancel()
