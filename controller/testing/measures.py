"""Figures of one window of a waveform. Each reads its samples a chunk at a time."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from controller.phrases import sentence
from knitrig_ground.errors import KnitrigError
from knitrig_ground.units import show

T = TypeVar("T")
Array = NDArray[np.float64]
Window = tuple[float, float]
Chunks = Iterable[tuple[Array, Array]]


class Trace(Protocol):
    """A recorded run."""

    @property
    def units(self) -> Mapping[str, str]: ...

    @property
    def duration(self) -> float: ...

    def events(self, kind: str) -> Iterable[tuple[float, str, Mapping[str, Any]]]: ...

    def chunks(self, name: str, start: float, end: float) -> Chunks: ...


class Unmeasurable(KnitrigError):
    """The waveform has no such figure. The message says why."""

    def __init__(self, message: str, levels: tuple[float, ...] = ()) -> None:
        super().__init__(message)
        self.why, self.levels = message, levels


class Figure(NamedTuple):
    """A measured value."""

    value: float
    time: float | None = None
    """The moment that decided it, if one did."""
    levels: tuple[float, ...] = ()
    """The levels of the input that it was measured against. Reports draw them."""


@dataclass(frozen=True)
class Wave:
    """One input over one window. Iterate over it, as often as need be, for `(times, values)` in
    SI, a chunk at a time: it is never held whole.
    """

    trace: Trace
    input: str
    start: float
    end: float
    still: float = 1.0
    """The speed that counts as none: `safety.still`."""
    baseline: "Wave | None" = None
    """The same window of the record that a measure's `baseline` key names."""
    _kept: dict[object, Any] = field(default_factory=dict, repr=False)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        empty = True
        for chunk in self.trace.chunks(self.input, self.start, self.end):
            empty = False
            yield chunk
        if empty:
            raise Unmeasurable(sentence("check.no_samples"))

    def events(self, kind: str) -> Iterator[Any]:
        """The run's events of one kind, such as "switch" or "state", within the window."""
        return (event for event in self.trace.events(kind) if self.start <= event[0] <= self.end)

    def once(self, work: Callable[["Wave"], T]) -> T:
        """`work(wave)`, kept for the check's later windows."""
        if work not in self._kept:
            self._kept[work] = work(self)
        found: T = self._kept[work]
        return found

    def show(self, level: float) -> str:
        """A value of the input, with its unit."""
        return show(level, self.trace.units[self.input])

    def part(self, start: float, end: float) -> "Wave":
        """The same input over another window."""
        return replace(self, start=start, end=end)

    def linked(self) -> Iterator[tuple[Array, Array]]:
        """Chunks that each begin with the sample before them, so that no interval is missed."""
        times = values = np.empty(0)
        for more_times, more_values in self:
            times, values = np.append(times[-1:], more_times), np.append(values[-1:], more_values)
            yield times, values


def extremes(wave: Chunks) -> tuple[Figure, Figure]:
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


def first_crossing(linked: Chunks, level: float) -> float | None:
    """When a wave first meets a level, from whichever side it begins on."""
    for times, values in linked:
        if (first := values.item(0)) == level:
            return float(times[0])
        met = values >= level if first < level else values <= level
        if index := int(met.argmax()):
            return _between(times, values, index - 1, level)
    return None


def last_entry(linked: Chunks, low: float, high: float, entered: float | None) -> float | None:
    """When a wave came into a band for good: None if it ends outside, `entered` if it never was."""
    for times, values in linked:
        outside = (values < low) | (values > high)
        if outside.item(index := len(times) - 1 - int(outside[::-1].argmax())):
            edge = low if values.item(index) < low else high
            entered = None if index == len(times) - 1 else _between(times, values, index, edge)
    return entered


def _between(times: Array, values: Array, index: int, level: float) -> float:
    (early, late), (first, second) = (a[index : index + 2].tolist() for a in (times, values))
    return float(early + (late - early) * (level - first) / (second - first))
