"""Judges checks on a recorded run, a chunk at a time, so that its length does not matter."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from controller.inputs import show
from controller.testing.settings import Check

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


@dataclass(frozen=True)
class CheckResult:
    """A check's verdict, with the value that came closest to a limit or went furthest past it."""

    name: str
    passed: bool
    message: str
    input: str | None = None
    measure: str = ""
    during: str | None = None
    value: float | None = None
    min: float | None = None
    max: float | None = None
    unit: str = ""
    time: float | None = None
    window: Window | None = None
    occurrences: int = 0


def judge(check: Check, trace: Trace) -> CheckResult:
    peak = math.inf if check.peak is None else check.peak
    low = max(-peak, -math.inf if check.min is None else check.min)
    high = min(peak, math.inf if check.max is None else check.max)
    unit, windows = trace.units[check.input], list(_windows(check, trace))
    name = f"{check.input} during {check.during or 'the whole run'}"
    about: dict[str, Any] = {
        "input": check.input,
        "measure": "samples",
        "during": check.during,
        "unit": unit,
        "min": low if math.isfinite(low) else None,
        "max": high if math.isfinite(high) else None,
        "occurrences": len(windows),
    }
    found = [(list(_extremes(trace, check.input, window)), window) for window in windows]
    if not found or not all(extremes for extremes, _ in found):
        return CheckResult(name, False, "no samples in its window", **about)
    margin, time, value, window = min(
        (min(value - low, high - value), time, value, window)
        for extremes, window in found
        for time, value in extremes
    )
    limit = f"min {show(low, unit)}" if margin == value - low else f"max {show(high, unit)}"
    message = f"{show(value, unit)} at {time:.3f} s ({limit})"
    return CheckResult(name, margin >= 0, message, value=value, time=time, window=window, **about)


def _windows(check: Check, trace: Trace) -> Iterator[Window]:
    if check.during is None:
        yield -math.ulp(0), trace.duration
        return
    began = None
    for time, _, data in trace.events("phase"):
        if data["phase"] == check.during and data["edge"] == "begin":
            began = time
        elif began is not None:
            yield began, time
            began = None
    if began is not None:
        yield began, trace.duration


def _extremes(trace: Trace, name: str, window: Window) -> Iterator[tuple[float, float]]:
    for times, values in trace.chunks(name, *window):
        for index in (values.argmin(), values.argmax()) if len(values) else ():
            yield float(times[index]), float(values[index])
