"""Judges checks on a recorded run, a chunk at a time, so that its length does not matter."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from controller.phrases import sentence
from controller.testing.evidence import Evidence
from controller.testing.measure import take
from controller.testing.measures import Trace, Unmeasurable, Wave, Window
from controller.testing.settings import Check
from controller.testing.windows import first_start, windows
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import detail_of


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
    cycle: int | None = None
    """The cycle whose row gave the value, if one did."""
    judged: bool = True
    """False if it names a channel of the model and the run had none. It has then not passed."""
    detail: Phrase | None = field(default=None, compare=False, repr=False)
    """The key and facts of `message`, from which any language words it."""
    name_detail: Phrase | None = field(default=None, compare=False, repr=False)
    """The same for `name`, unless the rig gave that."""

    def __post_init__(self) -> None:
        for key, text in (("detail", self.message), ("name_detail", self.name)):
            object.__setattr__(self, key, detail_of(text) or getattr(self, key))

    @property
    def margin(self) -> float:
        """From its value to the nearer limit; negative beyond it."""
        if self.value is None:
            return math.inf if self.passed else -math.inf
        under = math.inf if self.min is None else self.value - self.min
        return min(under, math.inf if self.max is None else self.max - self.value)


def not_judged(check: Check) -> CheckResult:
    message = sentence("check.no_model", input=check.input)
    about = check.input, check.measure, check.stage
    return CheckResult(check.title, False, message, *about, judged=False)


def all_pass(results: Sequence[CheckResult]) -> bool:
    """One that was not judged fails a run only if no other check of a waveform was judged."""
    if any(each.judged and each.input for each in results):
        return all(each.passed for each in results if each.judged)
    return all(each.passed for each in results)


def has_failed(result: Mapping[str, Any]) -> bool:
    """Of a result as a record keeps it."""
    return not result["passed"] and result.get("judged", True)


def blank_result(check: Check, units: Mapping[str, str], still: float) -> CheckResult:
    """With its limits, and as yet no value."""
    low, high = check.limits
    if check.measure == "no-motion" and high == math.inf:
        high = still
    return CheckResult(
        check.title,
        False,
        "",
        check.input,
        check.measure,
        check.stage,
        min=low if math.isfinite(low) else None,
        max=high if math.isfinite(high) else None,
        unit=check.unit_for(units[check.input]),
        offsets=check.window,
    )


def judge(
    check: Check,
    trace: Trace,
    baseline: Trace | None = None,
    still: float = 1.0,
    spans: Iterable[Window] | None = None,
    counterparts: Iterator[float] | None = None,
) -> CheckResult:
    """`baseline` is the record that the check names; under `still` a speed counts as none.

    `spans` replace the check's windows, and `counterparts` the starts of the baseline's.
    """
    judging = _Judging(check, trace, baseline, still)
    if counterparts:
        judging.counterparts = counterparts
    blank = judging.blank
    never = sentence("check.never" if check.stage else "check.no_samples", stage=check.stage)
    worst = replace(blank, message=never)
    least, count = math.inf, 0
    for window in windows(trace, check.stage, check.window) if spans is None else spans:
        count += 1
        if least > -math.inf:
            margin, result = judging.judge(window)
            if margin < least:
                least, worst = margin, result
    return replace(worst, occurrences=count)


class _Judging:
    """One check on one run, a window at a time."""

    def __init__(self, check: Check, trace: Trace, baseline: Trace | None, still: float) -> None:
        self._check, self._trace, self._baseline = check, trace, baseline
        self._measure = check.measurer()
        self._whole = Wave(trace, check.input, 0.0, trace.duration, still)
        self.blank = blank = blank_result(check, trace.units, still)
        self._low = -math.inf if blank.min is None else blank.min
        self._high = math.inf if blank.max is None else blank.max
        self._counterpart: float | None = None
        self._evidence = Evidence(trace, check.input)

    def judge(self, window: Window) -> tuple[float, CheckResult]:
        """The margin to the nearer limit, negative beyond it, and the result."""
        low, high, unit = self._low, self._high, self.blank.unit
        wave = self._whole.part(*window)
        span = {"start": wave.start, "end": wave.end}
        try:
            if self._baseline is not None:
                wave = replace(wave, baseline=self._next_of(self._baseline, wave))
            figures = take(self._check.measure, self._measure, wave)
        except Unmeasurable as why:
            margin, value, time, below = -math.inf, None, None, high == math.inf
            text, levels = sentence("check.none", why=why.why, **span), why.levels
        else:
            value, time, levels = min(figures, key=lambda f: min(f.value - low, high - f.value))
            margin, below = min(value - low, high - value), value - low <= high - value
            when = span if time is None else {"time": time}
            text = sentence(
                "check.over" if time is None else "check.at", value=value, unit=unit, **when
            )
        if doubt := self._doubt(wave, time):
            if margin >= 0:
                margin, value, time, below = -math.inf, None, None, high == math.inf
                text = sentence("check.unproven", **span)
            text = sentence("check.doubted", what=text, doubt=doubt)
        limit = {"limit": low if below else high, "unit": unit}
        return margin, replace(
            self.blank,
            passed=margin >= 0,
            message=sentence("check.min" if below else "check.max", what=text, **limit),
            value=value,
            time=wave.end if time is None else time,
            window=window,
            levels=levels,
            lag=wave.start - wave.baseline.start if wave.baseline else None,
        )

    def _doubt(self, wave: Wave, decided: float | None) -> str | None:
        """Why a window is no evidence, if marked readings could have changed its verdict."""
        check, harmless, end = self._check, None, wave.end
        if self._measure.monotone:  # A higher value breaks no `min`.
            harmless = 1 if self._high == math.inf else -1 if self._low == -math.inf else None
        if self._measure.final and decided is not None:
            end = decided
        if found := self._evidence.against(wave.start, end, harmless) or self._doubt_elsewhere:
            return sentence("doubt.of", input=check.input, what=found)
        if self._theirs and wave.baseline:
            found = self._theirs.against(wave.baseline.start, wave.baseline.end)
        return found and sentence("doubt.of_baseline", input=check.input, what=found)

    @cached_property
    def _doubt_elsewhere(self) -> str | None:
        spans = windows(self._trace, phase) if (phase := self._measure.also_reads()) else ()
        found = (self._evidence.against(*span) for span in spans)
        return next(filter(None, found), None)

    @cached_property
    def _theirs(self) -> Evidence | None:
        return None if self._baseline is None else Evidence(self._baseline, self._check.input)

    def _next_of(self, baseline: Trace, wave: Wave) -> Wave:
        """Each occurrence meets the baseline's of the same number, or else its last."""
        if self._check.stage is None:
            ours, theirs = first_start(self._trace), first_start(baseline)
            start = wave.start - (0.0 if ours is None or theirs is None else ours - theirs)
        else:
            self._counterpart = next(self.counterparts, self._counterpart)
            if self._counterpart is None:
                raise Unmeasurable(sentence("baseline.lacks", stage=self._check.stage))
            start = self._counterpart
        return Wave(baseline, wave.input, start, start + wave.end - wave.start)

    @cached_property
    def counterparts(self) -> Iterator[float]:
        assert self._baseline is not None
        found = windows(self._baseline, self._check.stage, self._check.window)
        return (start for start, _ in found)
