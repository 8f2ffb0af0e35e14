"""A `[test.NAME]` table and its checks."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

from annotated_types import Unit
from pydantic import Field, model_validator

from controller.model import Duration, Magnitude, Reading, Settings
from controller.testing.steps import MOST_STEPS, Step, count_steps

Measure = Literal[
    "samples",
    "mean",
    "rms",
    "peak-to-peak",
    "overload-factor",
    "settling-time",
    "time-to-reach",
    "stopping-time",
    "stopping-angle",
    "ringing-frequency",
    "no-motion",
    "baseline",
]
Stage = Literal[
    "start",
    "run",
    "stop",
    "idle",
    "unwinding",
    "pretension",
    "starting",
    "running",
    "disengaging",
    "braking",
    "coasting",
    "fault",
]
LIMITS = ("min", "max", "peak")


class Kind(NamedTuple):
    """What a measure gives and takes."""

    title: str
    unit: str | None = None
    """None for the input's own."""
    takes: tuple[str, ...] = LIMITS
    needs: tuple[str, ...] = ()
    during: Stage | None = None
    signed: bool = False
    of_speed: bool = False


MEASURES: dict[str, Kind] = {
    "samples": Kind("{}", signed=True),
    "mean": Kind("mean {}", signed=True),
    "rms": Kind("RMS {}"),
    "peak-to-peak": Kind("peak-to-peak {}"),
    "overload-factor": Kind("overload factor of {}", "", (*LIMITS, "steady"), during="start"),
    "settling-time": Kind("settling time of {}", "s", (*LIMITS, "steady"), ("band",)),
    "time-to-reach": Kind("time for {} to reach its level", "s", needs=("level",)),
    "stopping-time": Kind(
        "stopping time of {}", "s", (*LIMITS, "level"), during="stop", of_speed=True
    ),
    "stopping-angle": Kind(
        "stopping angle of {}", "rad", (*LIMITS, "level"), during="stop", of_speed=True
    ),
    "ringing-frequency": Kind("ringing frequency of {}", "Hz", (*LIMITS, "band")),
    "no-motion": Kind("no motion of {}", None, ("max",), during="pretension", of_speed=True),
    "baseline": Kind("{} against its baseline", None, ("shift",), ("baseline", "band")),
}


class Check(Settings):
    """Limits on an input, or on a measure of it. They must hold each time the phase comes round."""

    input: str
    """The input to judge."""
    name: str | None = Field(default=None, min_length=1, max_length=200)
    """What results call it."""
    measure: Measure = "samples"
    """What the limits apply to. They are in its unit."""
    during: Stage | None = None
    """A phase (start, run, stop) or a state; the measure's own or the whole run if left out."""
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
    """How far from `steady` or from the baseline is near enough; for ringing, the least swing."""
    baseline: str | None = Field(default=None, min_length=1, max_length=1000)
    """The record of a good run, relative to the rig file."""
    shift: Annotated[float, Unit("s"), Field(ge=0, le=10)] | None = None
    """How much earlier or later than in the baseline a value may come."""

    @property
    def stage(self) -> Stage | None:
        """The phase or state that is judged."""
        return self.during or (None if self.window else MEASURES[self.measure].during)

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
        words = [MEASURES[self.measure].title.format(self.input)]
        if self.stage or not self.window:
            words.append(f"during {self.stage or 'the whole run'}")
        if self.window:
            words.append(f"from {self.window[0]:g} to {self.window[1]:g} s")
        return self.name or " ".join(words)

    def misfits(self, unit: str) -> Iterator[tuple[str, str]]:
        """The keys that make no sense for an input in this unit, each with its mend."""
        low, high = self.limits
        if MEASURES[self.measure].of_speed and unit != "rad/s":
            yield "input", f"{self.measure} is measured on a speed; name an input that is one"
        if not unit and self.measure in ("samples", "mean", "rms") and low <= 0 and high >= 1:
            yield "input", "a switch is 0 or 1, so this check could never fail; tighten its limits"

    @model_validator(mode="after")
    def _has_the_keys_of_its_measure(self) -> Self:
        kind = MEASURES[self.measure]
        for key in (*LIMITS, "level", "steady", "band", "baseline", "shift"):
            given = getattr(self, key) is not None
            if key in kind.needs and not given:
                raise ValueError(f'measure = "{self.measure}" needs {key}; add it')
            if given and key not in kind.needs + kind.takes:
                users = [name for name, k in MEASURES.items() if key in k.needs + k.takes]
                mend = "remove it" if key in LIMITS else f"set measure to {' or '.join(users)}"
                raise ValueError(f'{key} has no use with measure = "{self.measure}"; {mend}')
        if self.measure == "overload-factor" and self.steady == 0:
            raise ValueError("steady is 0, and cannot be divided by; give the running load")
        if kind.of_speed and self.level is not None and self.level <= 0:
            raise ValueError("no speed is under that level; give one above 0")
        return self

    @model_validator(mode="after")
    def _can_fail_and_pass(self) -> Self:
        low, high = self.limits
        floor = -math.inf if MEASURES[self.measure].signed else 0.0
        if low <= floor and high == math.inf and self.measure != "no-motion":
            mend = "a min above 0 or a max" if floor == 0 else "a min, a max or a peak"
            raise ValueError(f"this check could never fail; give it {mend}")
        if max(low, floor) > high:
            raise ValueError("no value is within these limits; raise max or peak, or lower min")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("the window is empty; write [from, to] with the earlier time first")
        return self


class RigTest(Settings):
    """Steps to carry out, and checks on what they recorded."""

    steps: tuple[Step, ...] = Field(min_length=1, max_length=10_000)
    """Carried out in order. The rig is made safe after the last."""
    checks: tuple[Check, ...] = Field(default=(), max_length=1000)
    """Judged on the record when the rig is safe."""

    @model_validator(mode="after")
    def _comes_to_an_end(self) -> Self:
        if count_steps(self.steps) > MOST_STEPS:
            raise ValueError(f"steps: over {MOST_STEPS:,} with their repeats; repeat less often")
        return self
