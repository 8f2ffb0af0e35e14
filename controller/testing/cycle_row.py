"""A cycle's row: the figures that every cycle gets, and the value of each check."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from controller.testing.checks import CheckResult
from controller.testing.drift import Drift
from controller.testing.evidence import Evidence
from controller.testing.measure import MEASURES, Measure, take
from controller.testing.measures import Chunks, Figure, Trace, Unmeasurable, Wave, Window, extremes
from controller.testing.settings import Check
from controller.testing.shipped import BrakeHeat, ClutchHeat, Mean, StoppingTime
from controller.testing.windows import windows, within
from knitrig_ground.sentences import quoted

Happening = tuple[float, str, Mapping[str, Any]]
Judge = Callable[[Check, "Cycle", Sequence[Window]], CheckResult]
OWN_COLUMNS = ("cycle", "block", "passed")


@dataclass
class Cycle:
    """One cycle as a trace of its own, so that judging it takes no longer late in a run."""

    start: float
    happenings: list[Happening]
    """Its events, after those that began what was still under way at its start."""
    duration: float = 0.0
    """Its end, in the run's time."""
    record: Trace = field(init=False)

    @property
    def units(self) -> Mapping[str, str]:
        return self.record.units

    def events(self, kind: str) -> Iterable[Happening]:
        return (each for each in self.happenings if each[1] == kind)

    def chunks(self, name: str, start: float, end: float) -> Chunks:
        return self.record.chunks(name, max(start, self.start), min(end, self.duration))

    def windows(
        self, input: str, during: str | None, offsets: Window | None = None
    ) -> list[Window]:
        whole = self.start, self.duration
        if during not in (None, "cycle"):
            return list(within(windows(self, during, offsets), whole, self, input))
        if offsets:
            return [(self.start + offsets[0], min(self.start + offsets[1], self.duration))]
        return [whole]


class Column(NamedTuple):
    """A measure of an input, summed over the windows of a cycle."""

    input: str
    measure: Measure
    during: str | None = None


class Lowest(Measure):
    def of(self, wave: Wave) -> Figure:
        return extremes(wave)[0]


class Highest(Measure):
    def of(self, wave: Wave) -> Figure:
        return extremes(wave)[1]


class Length(Measure):
    unit = "s"

    def of(self, wave: Wave) -> float:
        return wave.end - wave.start


def usual_columns(
    units: Mapping[str, str], clutch: ClutchHeat | None, brake: BrakeHeat | None
) -> dict[str, Column]:
    """Those that a rig's inputs allow."""
    columns = {}
    if units.get("speed") == "rad/s":
        columns["run_up_time"] = Column("speed", Length(), "start")
        for name, measure in (
            ("stopping_time", StoppingTime()),
            ("clutch_heat", clutch),
            ("brake_heat", brake),
        ):
            if measure:
                columns[name] = Column("speed", measure, measure.during)
    if "torque" in units and (damage := MEASURES.get("damage")):
        columns["damage"] = Column("torque", damage())
    for name, unit in units.items():
        columns[f"{name}_max"] = Column(name, Highest())
        columns[f"{name}_min"] = Column(name, Lowest())
        if unit:
            columns[f"{name}_mean"] = Column(name, Mean())
    return columns


class Rows:
    """Makes the row of each cycle in turn."""

    def __init__(
        self,
        units: Mapping[str, str],
        usual: Mapping[str, Column],
        checks: Sequence[Check],
        still: float,
    ) -> None:
        self.checks: dict[str, Check] = {}
        """By the name of their column."""
        for check in checks:
            self.checks[_unused(check.title, [*OWN_COLUMNS, *self.checks])] = check
        self._usual = {_unused(name, self.checks): column for name, column in usual.items()}
        self._duration, self._still = _unused("duration", self.checks), still
        self.units = {self._duration: "s"}
        for name, (input, measure, _) in self._usual.items():
            self.units[name] = units[input] if measure.unit is None else measure.unit
        self.units |= {name: c.unit_for(units[c.input]) for name, c in self.checks.items()}
        self._drifts = {
            name: Drift(check.drift, check.drift_from, self.units[name])
            for name, check in self.checks.items()
            if check.drift
        }

    def recall(self, block: int, figures: Mapping[str, float | None]) -> None:
        """Take note of a row that an earlier run made."""
        for name, drift in self._drifts.items():
            if (value := figures.get(name)) is not None:
                drift.limits(block, value)

    def make(
        self, cycle: Cycle, block: int, judge: Judge
    ) -> tuple[dict[str, float | None], dict[str, str]]:
        """The figures, and why each check that failed did so."""
        figures: dict[str, float | None] = {self._duration: cycle.duration - cycle.start}
        failed = {}
        for name, (input, measure, during) in self._usual.items():
            figures[name] = None
            if spans := cycle.windows(input, during):
                with suppress(Unmeasurable):
                    figures[name] = sum(self._values(name, measure, cycle, input, spans))
        for name, check in self.checks.items():
            figures[name], why = self._judged(check, cycle, block, judge)
            drift, value = self._drifts.get(name), figures[name]
            if drift and value is not None and (limits := drift.limits(block, value)):
                why = why or (None if limits[0] <= value <= limits[1] else drift.words(value))
            if why and check.by_cycle:
                failed[name] = why
        return figures, failed

    def _judged(
        self, check: Check, cycle: Cycle, block: int, judge: Judge
    ) -> tuple[float | None, str | None]:
        timed_by_the_run = not check.stage and (check.window or check.baseline)
        spans = cycle.windows(check.input, check.stage, check.window)
        if timed_by_the_run or not spans or check.block not in (None, block):
            return None, None
        if check.bounded:
            result = judge(check, cycle, spans)
            return result.value, None if result.passed else result.message
        evidence = Evidence(cycle, check.input)
        if doubt := next(filter(None, (evidence.against(*span) for span in spans)), None):
            return None, f"{check.input} {doubt}"
        try:
            values = self._values(check.measure, check.measurer(), cycle, check.input, spans)
            return max(values, key=abs), None
        except Unmeasurable as why:
            return None, quoted(why)

    def _values(
        self, name: str, measure: Measure, cycle: Cycle, input: str, spans: Sequence[Window]
    ) -> Iterator[float]:
        for span in spans:
            for figure in take(name, measure, Wave(cycle, input, *span, self._still)):
                yield figure.value


def _unused(name: str, taken: Iterable[str]) -> str:
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(each for each in names if each not in taken)
