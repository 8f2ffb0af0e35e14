"""Speed and angle from a pulse counter that wraps, and may be reset."""

import math
from collections import deque
from collections.abc import Sequence

from controller.inputs import Input, Sensing
from controller.journal import Journal
from controller.phrases import phrase, words
from controller.wiring import InputWiring
from drivers.device import Device
from drivers.foresight import Bursts
from drivers.marks import Mark
from knitrig_ground.events import Note

_SPEEDING_UP = 1.25
_LEAST_JUMP = 1 / 8
"""In turns. A smaller step to zero cannot be told from a shaft that rocks."""


class CounterInput(Input):
    """The angle counts from the first reading. The speed is the mean over `window`."""

    def __init__(
        self,
        name: str,
        device: Device,
        wire: InputWiring,
        sensing: Sensing,
        stale_after: float,
        journal: Journal,
        rides_through: bool = True,
    ) -> None:
        super().__init__(name, device, wire.channel, sensing, stale_after, journal, rides_through)
        self._per_turn, self._window = wire.per_revolution or 1.0, wire.window
        self._wraps_at = wire.wraps_at or math.inf
        self._count = self._total = self._rate = 0.0
        self._read_at = -math.inf
        self._totals: deque[tuple[float, float]] = deque()

    def _calm(self, bursts: Bursts) -> int:
        return 0

    def _take(self, times: Sequence[float], values: Sequence[float]) -> None:
        if self.mark and times[0] <= self.mark.last:
            return
        found = [(t, self._follow(t, count)) for t, count in zip(times, values, strict=True)]
        if known := [(time, counts) for time, counts in found if counts is not None]:
            step = math.tau / self._per_turn
            super()._take([time for time, _ in known], [counts * step for _, counts in known])

    def _take_mark(self, mark: Mark) -> None:
        """A count at the end of its scale gives neither speed nor angle."""
        super()._take_mark(mark._replace(side=0, level=None))

    def _follow(self, time: float, count: float) -> float | None:
        """In counts, or counts a second."""
        elapsed, totals = time - self._read_at, self._totals
        if elapsed <= 0:
            return None
        if math.isfinite(elapsed):
            step = self._step(time, count, self._rate * elapsed)
            self._total, self._rate = self._total + step, step / elapsed
        if elapsed > self.max_age:  # It may have wrapped any number of times.
            self._rate = 0.0
            totals.clear()
        self._count, self._read_at = count, time
        if self.unit == "rad":
            return self._total
        totals.append((time, self._total))
        while len(totals) > 2 and time - totals[1][0] >= self._window - 1e-9:
            totals.popleft()
        since, before = totals[0]
        return (self._total - before) / (time - since) if time > since else None

    def _step(self, time: float, count: float, expected: float) -> float:
        """A leap to about zero is a reset, across which the shaft is taken to keep its speed."""
        step = math.remainder(count - self._count, self._wraps_at)
        reach = _SPEEDING_UP * abs(expected) + 2
        from_zero = abs(math.remainder(count, self._wraps_at))
        if from_zero > reach or abs(step) <= reach + _LEAST_JUMP * self._per_turn:
            return step
        said = phrase("counter_reset", input=self.name, device=self.device.name)
        Note(words(said), said).tell(self._journal, time)
        return expected
