"""Judges checks on a recorded run, a chunk at a time, so that its length does not matter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from controller.inputs import show
from controller.testing import measures
from controller.testing.baseline import departure
from controller.testing.evidence import Evidence
from controller.testing.measures import Figure, Trace, Unmeasurable, Wave, Window
from controller.testing.ringing import ringing_frequency
from controller.testing.settings import MEASURES, Check
from controller.testing.windows import first_start, windows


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
    """The moment that decided the value, or else the end of its window."""
    window: Window | None = None
    """The stretch of the run that gave the value."""
    occurrences: int = 0
    offsets: Window | None = None
    """The check's own `window`."""
    levels: tuple[float, ...] = ()
    """The levels of the input that the value was measured against."""
    baseline: str | None = None
    lag: float | None = None
    """How much later the window came than the baseline's."""


def judge(
    check: Check, trace: Trace, baseline: Trace | None = None, still: float = 1.0
) -> CheckResult:
    """`baseline` is the record that the check names; under `still` a speed counts as none."""
    judging = _Judging(check, trace, baseline, still)
    blank = judging.blank
    never = f": the rig never came to {check.stage}" if check.stage else ""
    worst = replace(blank, message=f"no samples in its window{never}")
    least, count = math.inf, 0
    for window in windows(trace, check.stage, check.window):
        count += 1
        if least > -math.inf:
            margin, result = judging.judge(Wave(trace, check.input, *window))
            if margin < least:
                least, worst = margin, result
    return replace(worst, occurrences=count)


class _Judging:
    """One check on one run, a window at a time."""

    def __init__(self, check: Check, trace: Trace, baseline: Trace | None, still: float) -> None:
        self._check, self._trace, self._baseline = check, trace, baseline
        self._still = check.level or still
        self._low, self._high = check.limits
        if check.measure == "no-motion" and self._high == math.inf:
            self._high = still
        self._levels: tuple[float, ...] = ()
        self._lag: float | None = None
        self._counterpart: float | None = None
        self._evidence = Evidence(trace, check.input)
        unit = MEASURES[check.measure].unit
        self.blank = CheckResult(
            check.title,
            False,
            "",
            check.input,
            check.measure,
            check.stage,
            min=self._low if math.isfinite(self._low) else None,
            max=self._high if math.isfinite(self._high) else None,
            unit=trace.units[check.input] if unit is None else unit,
            offsets=check.window,
        )

    def judge(self, wave: Wave) -> tuple[float, CheckResult]:
        """The margin to the nearer limit, negative beyond it, and the result."""
        low, high, unit = self._low, self._high, self.blank.unit
        span = f"from {wave.start:.3f} to {wave.end:.3f} s"
        try:
            figures = self._measure(wave)
        except Unmeasurable as why:
            margin, value, time, below = -math.inf, None, None, high == math.inf
            text = f"{why}, {span}"
        else:
            value, time = min(figures, key=lambda each: min(each.value - low, high - each.value))
            margin, below = min(value - low, high - value), value - low <= high - value
            text = f"{show(value, unit)} {span if time is None else f'at {time:.3f} s'}"
        if doubt := self._doubt(wave, time):
            if margin >= 0:
                margin, value, time, below = -math.inf, None, None, high == math.inf
                text = f"nothing shows that the limit was kept {span}"
            text += f": {doubt}"
        limit = f"min {show(low, unit)}" if below else f"max {show(high, unit)}"
        return margin, replace(
            self.blank,
            passed=margin >= 0,
            message=f"{text} ({limit})",
            value=value,
            time=wave.end if time is None else time,
            window=(wave.start, wave.end),
            levels=self._levels,
            lag=self._lag,
        )

    def _doubt(self, wave: Wave, decided: float | None) -> str | None:
        """Why a window is no evidence, if marked readings could have changed its verdict."""
        check, harmless, end = self._check, None, wave.end
        if check.measure in ("samples", "mean"):  # A higher value breaks no `min`.
            harmless = 1 if self._high == math.inf else -1 if self._low == -math.inf else None
        if check.measure == "time-to-reach" and decided is not None:
            end = decided
        found = self._evidence.against(wave.start, end, harmless)
        if check.measure == "overload-factor" and check.steady is None:
            found = found or self._steady_doubt
        if found:
            return f"{check.input} {found}"
        if self._theirs and self._lag is not None:
            found = self._theirs.against(wave.start - self._lag, wave.end - self._lag)
        return found and f"the baseline's {check.input} {found}"

    @cached_property
    def _steady_doubt(self) -> str | None:
        found = (self._evidence.against(*window) for window in windows(self._trace, "run"))
        return next(filter(None, found), None)

    @cached_property
    def _theirs(self) -> Evidence | None:
        return None if self._baseline is None else Evidence(self._baseline, self._check.input)

    def _measure(self, wave: Wave) -> Sequence[Figure]:
        check = self._check
        match check.measure:
            case "samples":
                return measures.extremes(wave)
            case "mean":
                return [Figure(measures.mean(wave))]
            case "rms":
                return [Figure(math.sqrt(measures.mean(wave, power=2)))]
            case "peak-to-peak":
                return [Figure(measures.peak_to_peak(wave))]
            case "no-motion":
                return [measures.peak(wave)]
            case "overload-factor":
                value, time = measures.peak(wave)
                self._levels = (self._steady_load,)
                return [Figure(value / abs(self._steady_load), time)]
            case "settling-time":
                return [_elapsed(wave, self._settled(wave))]
            case "time-to-reach":
                return [_elapsed(wave, self._reached(wave))]
            case "stopping-time":
                return [_elapsed(wave, self._stopped(wave))]
            case "stopping-angle":
                time = self._stopped(wave)
                return [Figure(abs(measures.area(wave, time)), time)]
            case "ringing-frequency":
                return [Figure(ringing_frequency(wave, check.band))]
            case "baseline":
                assert self._baseline is not None
                self._lag = self._next_lag(wave, self._baseline)
                return [departure(wave, self._baseline, self._lag, check.shift or 0.0)]

    @cached_property
    def _steady_load(self) -> float:
        if self._check.steady is not None:
            return self._check.steady
        total = length = 0.0
        for start, end in windows(self._trace, "run"):
            try:
                level = measures.mean(Wave(self._trace, self._check.input, start, end))
            except Unmeasurable:
                continue  # A stop that follows its start at once.
            total, length = total + level * (end - start), length + end - start
        if not total:
            raise Unmeasurable("no steady load to divide by; hold at speed, or give steady")
        return total / length

    def _settled(self, wave: Wave) -> float:
        steady, band = self._check.steady, self._check.band or 0.0
        steady = measures.final_value(wave) if steady is None else steady
        self._levels = low, high = steady - band, steady + band
        failure = f"it did not settle between {self._show(low)} and {self._show(high)}"
        return _found(measures.last_entry(wave, low, high), failure)

    def _reached(self, wave: Wave) -> float:
        level = self._check.level or 0.0
        self._levels = (level,)
        return _found(measures.first_crossing(wave, level), f"it never reached {self._show(level)}")

    def _stopped(self, wave: Wave) -> float:
        self._levels = (still := self._still,)
        failure = f"it did not come under {self._show(still)}"
        return _found(measures.last_entry(wave, -still, still), failure)

    def _next_lag(self, wave: Wave, baseline: Trace) -> float:
        """Each occurrence meets the baseline's of the same number, or else its last."""
        if self._check.stage is None:
            ours, theirs = first_start(self._trace), first_start(baseline)
            return 0.0 if ours is None or theirs is None else ours - theirs
        self._counterpart = next(self._counterparts, self._counterpart)
        return wave.start - _found(self._counterpart, f"the baseline has no {self._check.stage}")

    @cached_property
    def _counterparts(self) -> Iterator[float]:
        assert self._baseline is not None
        found = windows(self._baseline, self._check.stage, self._check.window)
        return (start for start, _ in found)

    def _show(self, level: float) -> str:
        return show(level, self._trace.units[self._check.input])


def _found(time: float | None, failure: str) -> float:
    if time is None:
        raise Unmeasurable(failure)
    return time


def _elapsed(wave: Wave, time: float) -> Figure:
    return Figure(time - wave.start, time)
