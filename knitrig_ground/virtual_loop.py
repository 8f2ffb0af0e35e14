"""The event loop of virtual time.

Most of a run's callbacks are the bursts of streaming sensors, and most bursts change nothing. So
whenever the loop is idle, it asks each `Stream` how many of its next bursts are uneventful, up to
the next timer. Those are put off, and handed over in one batch before any other callback runs.
Only work that has called `stand_aside` runs in between, and it calls `settle` before it looks.
"""

import asyncio
import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextvars import Context, ContextVar, copy_context
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, Protocol

TOGETHER = 1e-9
"""Timers that are so close fire in one turn, at the time of the first."""
_CLEAR = 1e-6
# Asking the system costs more than a whole turn of the loop, and only signals and threads use it.
_TURNS_PER_POLL = 256
_LEAST_STRETCH, _FIRST_STRETCH, _MOST_STRETCH = 0.02, 0.25, 4.0
_LEAST_PAUSE, _MOST_PAUSE = 0.01, 0.5

_aside = ContextVar("aside", default=False)


class Stream(Protocol):
    """A source of bursts, which sets the timer for each with `VirtualLoop.call_burst`."""

    def put_off(self, until: float) -> list[float]:
        """Stop the timer, and give the times of the next bursts: all but the last can wait."""

    def catch_up(self, times: list[float]) -> None:
        """Hand over the first of those bursts, as if at these times, and set the timer again."""


class _Running(threading.local):
    loop: "VirtualLoop | None" = None


running = _Running()


def stand_aside() -> None:
    """Say that this task or callback, with the timers that it sets, needs no stream's samples.

    Nor may it change what a stream sends, or how that is judged, unless it calls `settle` first.
    """
    _aside.set(True)


def settle() -> None:
    """Hand over the bursts that were put off. In real time there are none."""
    if running.loop:
        running.loop.settle()


@dataclass(slots=True)
class _Clock:
    now: float = 0.0


class _Call:
    """As asyncio's handles, without their aids to debugging, which cost a tenth of a run."""

    __slots__ = ("_args", "_callback", "_cancelled", "_context", "_when")

    def __init__(
        self, when: float, callback: Any, args: tuple[Any, ...], context: Context | None
    ) -> None:
        self._when, self._callback, self._args, self._cancelled = when, callback, args, False
        self._context = copy_context() if context is None else context

    def cancel(self) -> None:
        self._cancelled, self._callback, self._args = True, None, ()

    def cancelled(self) -> bool:
        return self._cancelled

    def when(self) -> float:
        return self._when

    def __lt__(self, other: "_Call") -> bool:
        return False


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop whose clock starts at zero and jumps to the next timer.

    It is ours because the looptime package does the same many times slower. Use memory links
    only: while a thread or a real port is busy, the clock would run on to a false time-out.
    """

    looks_ahead = True
    """False takes every burst by itself, which gives the same run."""

    # What asyncio's own `_run_once` works with.
    _ready: Any
    _selector: Any
    _process_events: Any
    _stopping: bool
    _closed: bool

    def __init__(self) -> None:
        self._jumper = _Clock()
        self._timers: list[tuple[float, int, Any]] = []
        self._serials, self._ranks = count(), count(-(2**30))
        self._streams: dict[Stream, int] = {}
        self._put_off: list[tuple[Stream, list[float]]] = []
        self._instants: list[float] = []
        """When the bursts that are put off come; those that come together, once."""
        self._turns, self._crowd = 0, 64
        self._look_at, self._stretch, self._pause = 0.0, _FIRST_STRETCH, _LEAST_PAUSE
        super().__init__()

    def time(self) -> float:
        return self._jumper.now

    def run_forever(self) -> None:
        outer, running.loop = running.loop, self
        try:
            super().run_forever()
        finally:
            running.loop = outer

    def close(self) -> None:
        super().close()
        self._timers.clear()

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        if self._closed:
            raise RuntimeError("Event loop is closed")
        self._ready.append(call := _Call(0.0, callback, args, context))
        return call

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Context | None = None
    ) -> Any:
        timer = _Call(when, callback, args, context)
        heappush(self._timers, (when, next(self._serials), timer))
        return timer

    def call_later(  # type: ignore[override]
        self, delay: float, callback: Any, *args: Any, context: Context | None = None
    ) -> Any:
        timer = _Call(when := self._jumper.now + delay, callback, args, context)
        heappush(self._timers, (when, next(self._serials), timer))
        return timer

    def call_soon_threadsafe(self, *args: Any, **keys: Any) -> asyncio.Handle:  # type: ignore[override]
        """A signal's handler runs in the context of whatever it interrupts."""
        return involved(super().call_soon_threadsafe, args, keys)  # type: ignore[no-any-return]

    def create_task(self, *args: Any, **keys: Any) -> "asyncio.Task[Any]":
        """A task does not stand aside because its maker does."""
        return involved(super().create_task, args, keys)  # type: ignore[no-any-return]

    def call_burst(
        self, stream: Stream, when: float, callback: Callable[[], None]
    ) -> asyncio.TimerHandle:
        """Among timers of one time it has a fixed place, which putting off does not change."""
        rank = self._streams.get(stream) or self._streams.setdefault(stream, next(self._ranks))
        timer: asyncio.TimerHandle = involved(_Call, (when, callback, (), None), {})
        heappush(self._timers, (when, rank, timer))
        return timer

    def forget(self, stream: Stream) -> None:
        self.settle()
        self._streams.pop(stream, None)

    def settle(self) -> None:
        """Hand over the bursts that were put off and have come by now."""
        put_off, instants, now = self._put_off, self._instants, self._jumper.now
        if instants and now < instants[-1]:
            self._look_at, self._stretch = now, _FIRST_STRETCH
        self._put_off, self._instants = [], []
        for stream, dues in put_off:
            come = bisect_left(dues, now + TOGETHER)
            if len(put_off) == 1:
                stream.catch_up(instants[:come])
            else:
                stream.catch_up([instants[bisect_right(instants, t) - 1] for t in dues[:come]])

    def _run_once(self) -> None:
        ready, timers = self._ready, self._timers
        self._turns += 1
        if not self._turns % _TURNS_PER_POLL:
            self._poll()
        if not ready and not self._stopping:
            self._jump()
        end = self._jumper.now + TOGETHER
        while timers and timers[0][0] < end:
            ready.append(heappop(timers)[2])
        for _ in range(len(ready)):
            handle = ready.popleft()
            if not handle._cancelled:
                if self._put_off and not handle._context.get(_aside):
                    self.settle()
                try:
                    handle._context.run(handle._callback, *handle._args)
                except (SystemExit, KeyboardInterrupt):
                    raise
                except BaseException as error:
                    message = f"Exception in callback {handle._callback!r}"
                    self.call_exception_handler({"message": message, "exception": error})

    def _poll(self) -> None:
        self._process_events(self._selector.select(0))
        if len(timers := self._timers) > self._crowd:
            timers[:] = [each for each in timers if not each[2].cancelled()]
            heapify(timers)
            self._crowd = 64 + 2 * len(timers)

    def _jump(self) -> None:
        """Move the clock to where it would be, had each burst a timer of its own."""
        clock, timers = self._jumper, self._timers
        while True:
            if clock.now >= self._look_at and not self._put_off:
                self._look_ahead()
            while timers and timers[0][2]._cancelled:
                heappop(timers)
            when, instants = timers[0][0] if timers else math.inf, self._instants
            if not instants or when < instants[-1] + TOGETHER:
                break
            clock.now = max(clock.now, instants[-1])
            self.settle()
        if instants:
            near = bisect_left(instants, when - TOGETHER)
            if near < len(instants) and clock.now < instants[near] < when + TOGETHER:
                when = instants[near] = when if when < instants[near] else instants[near]
            if when > clock.now:
                clock.now = when
        elif when == math.inf:
            self._process_events(self._selector.select(None))
        elif when > clock.now:
            clock.now += when - clock.now

    def _look_ahead(self) -> None:
        if not (self._streams and self.looks_ahead):
            return
        now = self._jumper.now
        until = now + self._stretch
        for when, serial, timer in self._timers:
            if (
                when < until
                and serial >= 0
                and not (timer._cancelled or timer._context.get(_aside))
            ):
                until = when
        if until < now + _LEAST_STRETCH:
            self._look_at = min(until, now + _LEAST_PAUSE)
            return
        found = []
        for stream in self._streams:
            found.append((stream, dues := stream.put_off(until)))
            if (until := min(until, dues[-1])) < now + _LEAST_STRETCH:
                until = -math.inf  # Nothing waits, not even the past due of a stream that died.
                break
        self._put_off = [(each, dues[: bisect_left(dues, until - _CLEAR)]) for each, dues in found]
        self._instants = _merged([dues for _, dues in self._put_off])
        if self._instants:
            self._look_at, self._pause = until, _LEAST_PAUSE
            self._stretch = min(2 * self._stretch, _MOST_STRETCH)
        else:  # Looking costs as much as several bursts do.
            self.settle()
            self._look_at, self._stretch = now + self._pause, _FIRST_STRETCH
            self._pause = min(1.5 * self._pause, _MOST_PAUSE)


def _merged(streams: list[list[float]]) -> list[float]:
    if len(streams) == 1:
        return streams[0].copy()
    instants = [-math.inf]
    for time in sorted(time for times in streams for time in times):
        if time >= instants[-1] + TOGETHER:
            instants.append(time)
    return instants[1:]


def involved(make: Callable[..., Any], args: tuple[Any, ...], keys: dict[str, Any]) -> Any:
    """Call something whose callbacks and timers must not stand aside."""
    if not _aside.get():
        return make(*args, **keys)
    token = _aside.set(False)
    try:
        return make(*args, **keys)
    finally:
        _aside.reset(token)
