"""A `[test.NAME]` table and its checks."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from annotated_types import Unit
from pydantic import ConfigDict, Field, model_validator

from controller.model import Duration, Magnitude, Reading, Settings, Speed, Torque
from controller.phrases import sentence
from controller.states import Moment
from controller.testing.fatigue import Cycles, Exponent
from controller.testing.measure import LIMITS, MEASURES, Measure
from controller.testing.shipped import Shift  # Importing it registers ours.
from controller.testing.steps import MOST_STEPS, Step, blocks, count_steps
from knitrig_ground.errors import KeyMistake
from knitrig_ground.open_table import NameIn, OpenTable

Stage = Literal["start", "run", "stop", Moment, "fault", "cycle"]


class Check(Settings, OpenTable):
    """Limits on an input, or on a measure of it. They must hold each time the phase comes round."""

    model_config = ConfigDict(extra="allow")
    input: str
    """The input to judge, or a channel of the plant, which only a simulation can judge."""
    name: str | None = Field(default=None, min_length=1, max_length=200)
    """What results call it."""
    measure: Annotated[str, NameIn(MEASURES)] = "samples"
    """What the limits apply to. They are in its unit."""
    during: Stage | None = None
    """A phase (start, run, stop), a state or each `cycle`; else the measure's, or the whole run."""
    window: tuple[Duration, Duration] | None = None
    """From and to, counted from the beginning of the phase, or else of the run."""
    min: Reading | None = None
    """The lowest value allowed, signed."""
    max: Reading | None = None
    """The highest value allowed, signed."""
    peak: Magnitude | None = None
    """The largest magnitude allowed."""
    level: Reading | None = None
    """The value to reach, or the speed under which the machine has stopped."""
    steady: Reading | None = None
    """The value to settle at, or the load that an overload factor divides by."""
    band: Magnitude | None = None
    """How near to `steady` or to the baseline; for ringing and fatigue, the least swing."""
    step: Magnitude | None = None
    """How far a feed should move at a time."""
    baseline: str | None = Field(default=None, min_length=1, max_length=1000)
    """The record of a good run, relative to the rig file."""
    shift: Shift | None = None
    """How much earlier or later than in the baseline a value may come."""
    exponent: Exponent | None = None
    """The power of each rainflow range in `damage` and `life`; 3 if left out."""
    sn_range: Magnitude | None = None
    """For `life`: the range, twice the amplitude, at one point of the part's S-N line."""
    sn_cycles: Cycles | None = None
    """The cycles to failure at that point."""
    sliding_torque: Torque | None = None
    """For a heat: the torque of the clutch or brake while it slips."""
    motor_speed: Speed | None = None
    """For `clutch-heat`: the speed of the clutch's driving side meanwhile."""
    stop: bool = False
    """In a `repeat`, the first cycle that fails it is the last."""
    drift: Annotated[float, Unit(""), Field(gt=0, le=1000)] | None = None
    """How far a cycle's value may lie from the mean of its block's first cycles, as "10 %"."""
    drift_from: int = Field(default=5, ge=1, le=100_000)
    """How many first cycles."""
    block: int | None = Field(default=None, ge=1, le=10_000)
    """Judge only the cycles of this `repeat`, counted from 1."""

    @classmethod
    def added_keys(cls) -> Mapping[str, Any]:
        """Two measures may mean different things by one key, so each judges its own."""
        return {key: Any for key in _keys_of_measures() if key not in cls.model_fields}

    @classmethod
    def named_model(cls, data: Mapping[str, Any]) -> type[Measure] | None:
        return MEASURES.get(str(data.get("measure", "samples")))

    def measurer(self) -> Measure:
        """Its measure, with its keys."""
        kind = MEASURES[self.measure]
        return kind(**{k: v for k, v in self if k in kind.model_fields and v is not None})

    def unit_for(self, input_unit: str) -> str:
        """The unit of its value and its limits."""
        return input_unit if (unit := MEASURES[self.measure].unit) is None else unit

    @property
    def stage(self) -> str | None:
        """The phase or state that is judged."""
        stage = self.during or (None if self.window else MEASURES[self.measure].during)
        return stage or ("cycle" if self.stop or self.drift or self.block else None)

    @property
    def by_cycle(self) -> bool:
        """Whether a cycle alone can fail it. Else it takes the whole run."""
        return bool(self.stage) or (self.measure == "samples" and not self.window)

    @property
    def bounded(self) -> bool:
        """Whether it has a limit other than `drift`."""
        return self.measure == "no-motion" or any(map(math.isfinite, self.limits))

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest value allowed and the highest; infinite where there is none."""
        if self.measure == "baseline":
            return -math.inf, self.band or 0.0
        peak = self.peak or math.inf
        low = -peak if MEASURES[self.measure].signed else -math.inf
        return (
            low if self.min is None else max(low, self.min),
            peak if self.max is None else min(peak, self.max),
        )

    @property
    def title(self) -> str:
        if self.name:
            return self.name
        title = MEASURES[self.measure].title or f"{self.measure} of {{}}"
        what = sentence("title", title=title, input=self.input)
        if self.stage:
            what = sentence("title.during", what=what, stage=self.stage)
        if self.window:
            return sentence("title.window", what=what, start=self.window[0], end=self.window[1])
        return what if self.stage else sentence("title.whole", what=what)

    def misfits(self, unit: str) -> Iterator[tuple[str, str]]:
        """The keys that make no sense for an input in this unit, each with its mend."""
        low, high = self.limits
        if MEASURES[self.measure].of_speed and unit != "rad/s":
            yield "input", f"{self.measure} is measured on a speed; name an input that is one"
        if (
            not (unit or self.drift)
            and self.measure in ("samples", "mean", "rms")
            and low <= 0
            and high >= 1
        ):
            yield "input", "a switch is 0 or 1, so this check could never fail; tighten its limits"

    @model_validator(mode="after")
    def _has_the_keys_of_its_measure(self) -> Self:
        kind, given = MEASURES[self.measure], {key for key, value in self if value is not None}
        for key, info in kind.model_fields.items():
            if info.is_required() and key not in given:
                raise ValueError(f'measure = "{self.measure}" needs {key}; add it')
        for key in (*LIMITS, *_keys_of_measures()):
            if key in given and key not in (*kind.limits, *kind.model_fields):
                users = [name for name, other in MEASURES.items() if key in other.model_fields]
                mend = f"set measure to {' or '.join(users)}" if users else "remove it"
                raise ValueError(f'{key} has no use with measure = "{self.measure}"; {mend}')
        self.measurer()
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("the window is empty; write [from, to] with the earlier time first")
        return self

    @model_validator(mode="after")
    def _can_fail_and_pass(self) -> Self:
        low, high = self.limits
        floor = -math.inf if MEASURES[self.measure].signed else 0.0
        if low <= floor and high == math.inf and self.measure != "no-motion" and not self.drift:
            mend = "a min above 0 or a max" if floor == 0 else "a min, a max or a peak"
            raise ValueError(f"this check could never fail; give it {mend}")
        if max(low, floor) > high:
            raise ValueError("no value is within these limits; raise max or peak, or lower min")
        return self


def _keys_of_measures() -> list[str]:
    return [key for kind in MEASURES.values() for key in kind.model_fields]


class Waveforms(Settings):
    """The cycles whose waveforms are kept, beside each block's first. Every row is kept."""

    first: int = Field(default=10, ge=0)
    """So many from the beginning."""
    every: int = Field(default=100, ge=1)
    """Each cycle whose number is a multiple of this."""
    around: int = Field(default=2, ge=0, le=1000)
    """So many on either side of one that fails or trips, and at the end."""


class RigTest(Settings):
    """Steps to carry out, and checks on what they recorded."""

    steps: tuple[Step, ...] = Field(min_length=1, max_length=10_000)
    """Carried out in order. The rig is made safe after the last."""
    checks: tuple[Check, ...] = Field(default=(), max_length=1000)
    """Judged on the record when the rig is safe."""
    waveforms: Waveforms | None = None
    """Keep the waveforms of only some cycles. If left out, all are kept."""

    @model_validator(mode="after")
    def _has_the_cycles(self) -> Self:
        counts = blocks(self.steps)
        for check in self.checks:
            name, own = f'checks: "{check.title}"', counts
            if not counts and (check.stop or check.drift or check.block or check.stage == "cycle"):
                raise ValueError(f"{name} is judged on cycles; put the steps in a repeat")
            if check.block and not (own := counts[check.block - 1 : check.block]):
                raise ValueError(f"{name} names block {check.block}; the last is {len(counts)}")
            if check.drift and max(own) <= check.drift_from:
                mend = "repeat more often, or lower drift_from"
                raise ValueError(f"{name} has no cycle after the first {check.drift_from}; {mend}")
            if self.waveforms and not check.by_cycle:
                mend = 'add during = "cycle", or remove waveforms'
                raise ValueError(f"{name} needs the whole run's waveforms; {mend}")
        if self.waveforms and not counts:
            raise KeyMistake("waveforms", "there are no cycles to choose from; add a repeat")
        return self

    @model_validator(mode="after")
    def _comes_to_an_end(self) -> Self:
        if count_steps(self.steps) > MOST_STEPS:
            raise KeyMistake("steps", f"over {MOST_STEPS:,} with their repeats; repeat less often")
        return self
