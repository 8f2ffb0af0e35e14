"""Time, always taken from the running loop: a virtual one, and a precise wait on a real one."""

import asyncio
import selectors
import sys
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

# A timer wakes about a millisecond late, and a whole 15.6 ms tick late on Windows.
_TIMER_SLACK = 0.017 if sys.platform == "win32" else 0.002
# Asking the system costs more than a whole turn of the loop, and only signals and threads use it.
_TURNS_PER_POLL = 64


class _JumpingSelector(selectors.DefaultSelector):
    """Moves a clock on, where a real selector would wait."""

    now = 0.0
    _turns = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None:
            return super().select(None)
        self.now += timeout
        self._turns += 1
        return [] if self._turns % _TURNS_PER_POLL else super().select(0)


class _Running(threading.local):
    loop: "VirtualLoop | None" = None


_running = _Running()


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop whose clock starts at zero and jumps to the next timer.

    It is ours because the looptime package does the same four times slower. Use memory links
    only: while a thread or a real port is busy, the clock would run on to a false time-out.
    """

    def __init__(self) -> None:
        self._jumper = _JumpingSelector()
        super().__init__(self._jumper)
        # The loop fires timers this much early, and the system's value differs between machines.
        self._clock_resolution = 1e-9

    def time(self) -> float:
        return self._jumper.now

    def run_forever(self) -> None:
        outer, _running.loop = _running.loop, self
        try:
            super().run_forever()
        finally:
            _running.loop = outer


def run_virtual(main: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine to its end in virtual time."""
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main)


def running_loop() -> asyncio.AbstractEventLoop:
    """As asyncio's own, which makes a system call each time: a tenth of a virtual run."""
    return _running.loop or asyncio.get_running_loop()


def now() -> float:
    """The running loop's time."""
    return (_running.loop or asyncio.get_running_loop()).time()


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
