"""Readings that a sensor marks as clipped or invalid, whatever its protocol. No I/O.

A driver turns each raw number into a float: NaN if the sensor has no reading, infinite if it is
beyond its range and gives no number, and `Clipped` if it gives the end of its scale.
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Literal, NamedTuple, Self, TypeGuard

Why = Literal["clipped", "invalid", "held"]
"""`held` is said once, of a gauge that gives only its display, which may be holding a peak."""
Ends = tuple[float, float]
"""The raw numbers at and beyond which a reading is clipped."""


class Mark(NamedTuple):
    """Readings in a row that are no evidence of the true value."""

    first: float
    last: float
    why: Why
    side: int = 0
    """1 if the true value can only be higher than the reading, -1 if lower, 0 if either."""
    level: float | None = None
    """What was read, in SI. Only readings that have a number are also given as samples."""


MarkSink = Callable[[Mark], None]


class Clipped(float):
    """A reading at the end of the scale."""

    side: int

    def __new__(cls, value: float, side: int) -> Self:
        made = super().__new__(cls, value)
        made.side = side
        return made


def to_si(raw: float, step: float, offset: float, ends: Ends, overloaded: bool = False) -> float:
    """`overloaded` is the sensor's own flag, which does not say at which end."""
    value = raw * step + offset
    side = (raw >= ends[1]) - (raw <= ends[0])
    if not math.isfinite(value) or not (side or overloaded):
        return value
    side = side or (raw > 0) - (raw < 0)
    return Clipped(value, side if step > 0 else -side)


def has_number(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def complaint(name: str, value: float | None) -> list[str]:
    """What a probe says of a reading that is beyond the sensor's range."""
    if isinstance(value, Clipped) or (value is not None and math.isinf(value)):
        return [f"{name} is beyond the sensor's range; take the load off, or use a wider range"]
    return []


class Outlet:
    """Where one input's readings go. A mark goes out just before the samples that it is about."""

    def __init__(self) -> None:
        self.sinks: list[Callable[[Sequence[float], Sequence[float]], None]] = []
        self.mark_sinks: list[MarkSink] = []

    def deliver(self, times: Sequence[float], values: Sequence[float]) -> None:
        if values and Clipped not in map(type, values) and math.isfinite(sum(values)):
            for sink in self.sinks:  # the short way, for good readings
                sink(list(times), list(map(float, values)))
            return
        for kind, run in groupby(zip(times, values, strict=True), lambda pair: _kind(pair[1])):
            when, read = zip(*run, strict=True)
            level = float(read[0]) if math.isfinite(read[0]) else None
            if kind:
                self.mark(Mark(when[0], when[-1], kind[0], kind[1], level))
            if level is not None:
                for sink in self.sinks:
                    sink(list(when), list(map(float, read)))

    def mark(self, mark: Mark) -> None:
        for sink in self.mark_sinks:
            sink(mark)


def _kind(value: float) -> tuple[Why, int, bool] | None:
    if isinstance(value, Clipped):
        return "clipped", value.side, True
    if math.isfinite(value):
        return None
    return "invalid" if math.isnan(value) else "clipped", 0, False
