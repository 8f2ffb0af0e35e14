"""The course of an output over time: a jump, a ramp or a table."""

from bisect import bisect_right
from collections.abc import Sequence

Points = Sequence[tuple[float, float]]
"""Times from now and values, linear between. Two at one time make a jump."""


class Ramp:
    """From an output's present value through some points, beginning at a loop time."""

    def __init__(self, start: float, points: Points, began: float) -> None:
        self._times = [began, *(began + time for time, _ in points)]
        self._values = [start, *(value for _, value in points)]
        self.began, self.ends, self.last = began, self._times[-1], self._values[-1]

    def at(self, time: float) -> float:
        if time >= self.ends:
            return self.last
        after = bisect_right(self._times, time)
        (t0, t1), (v0, v1) = self._times[after - 1 : after + 1], self._values[after - 1 : after + 1]
        # Rounding must not carry it past either end, which may be the end of the range.
        return min(max(v0 + (v1 - v0) * (time - t0) / (t1 - t0), min(v0, v1)), max(v0, v1))

    def next_point(self, time: float) -> float:
        return self._times[min(bisect_right(self._times, time), len(self._times) - 1)]

    def is_on(self, off: float, time: float) -> bool | None:
        """Whether it keeps away from `off` from this time on, or at it; None if neither."""
        ahead = [self.at(time), *self._values[bisect_right(self._times, time) :]]
        low, high = min(ahead), max(ahead)
        if low > off or high < off:
            return True
        return False if low == high else None
