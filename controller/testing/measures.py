"""Figures of one window of a waveform. Each reads its samples a chunk at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from knitrig_ground.errors import KnitrigError

Array = NDArray[np.float64]
Window = tuple[float, float]


class Trace(Protocol):
    """A recorded run."""

    @property
    def units(self) -> Mapping[str, str]: ...

    @property
    def duration(self) -> float: ...

    def events(self, kind: str) -> Iterable[tuple[float, str, Mapping[str, Any]]]: ...

    def chunks(self, name: str, start: float, end: float) -> Iterable[tuple[Array, Array]]: ...


class Unmeasurable(KnitrigError):
    """The waveform has no such figure. The message says why."""


class Figure(NamedTuple):
    """A measured value."""

    value: float
    time: float | None = None
    """The moment that decided it, if one did."""


@dataclass(frozen=True)
class Wave:
    """One input over one window. It can be read more than once, and is never held whole."""

    trace: Trace
    input: str
    start: float
    end: float

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        empty = True
        for chunk in self.trace.chunks(self.input, self.start, self.end):
            empty = False
            yield chunk
        if empty:
            raise Unmeasurable("no samples in its window")

    def part(self, start: float, end: float) -> "Wave":
        return replace(self, start=start, end=end)

    def linked(self) -> Iterator[tuple[Array, Array]]:
        """Chunks that each begin with the sample before them, so that no interval is missed."""
        times = values = np.empty(0)
        for more_times, more_values in self:
            times, values = np.append(times[-1:], more_times), np.append(values[-1:], more_values)
            yield times, values


def extremes(wave: Iterable[tuple[Array, Array]]) -> tuple[Figure, Figure]:
    """The lowest sample and the highest."""
    low, high = Figure(math.inf), Figure(-math.inf)
    for times, values in wave:
        if values[index := values.argmin()] < low.value:
            low = Figure(float(values[index]), float(times[index]))
        if values[index := values.argmax()] > high.value:
            high = Figure(float(values[index]), float(times[index]))
    return low, high


def peak(wave: Wave) -> Figure:
    return extremes((times, abs(values)) for times, values in wave)[1]


def peak_to_peak(wave: Wave) -> float:
    low, high = extremes(wave)
    return high.value - low.value


def mean(wave: Wave, power: int = 1) -> float:
    """Over time rather than over samples, since a polled input's come unevenly."""
    area = span = last = 0.0
    for times, values in wave.linked():
        area += float(np.trapezoid(values**power, times))
        span += float(times[-1] - times[0])
        last = float(values[-1] ** power)
    return area / span if span else last


def final_value(wave: Wave) -> float:
    """The mean of the last tenth of the samples' time."""
    last = max(float(times[-1]) for times, _ in wave)
    return mean(wave.part(last - (last - wave.start) / 10, last))


def area(wave: Wave, until: float) -> float:
    """The integral from the window's beginning, with the first sample held back to it."""
    total = None
    for times, values in wave.linked():
        if total is None:
            total = float(values[0] * (min(times[0], until) - wave.start))
        cut = np.minimum(times, until)
        total += float(np.trapezoid(np.interp(cut, times, values), cut))
    return total or 0.0


def first_crossing(wave: Wave, level: float) -> float | None:
    """When the wave first meets a level, from whichever side it begins on."""
    for times, values in wave.linked():
        if values[0] == level:
            return float(times[0])
        met = values >= level if values[0] < level else values <= level
        if met.any():
            return _between(times, values, int(met.argmax()) - 1, level)
    return None


def last_entry(wave: Wave, low: float, high: float) -> float | None:
    """When the wave came into a band for good; None if it ends outside."""
    entered: float | None = wave.start
    for times, values in wave.linked():
        if len(outside := np.flatnonzero((values < low) | (values > high))):
            index = int(outside[-1])
            edge = low if values[index] < low else high
            entered = None if index == len(times) - 1 else _between(times, values, index, edge)
    return entered


def _between(times: Array, values: Array, index: int, level: float) -> float:
    share = (level - values[index]) / (values[index + 1] - values[index])
    return float(times[index] + share * (times[index + 1] - times[index]))
