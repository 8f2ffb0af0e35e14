"""A `[test.NAME]` table and its checks."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.model import Magnitude, Reading, Settings
from controller.testing.steps import MOST_STEPS, Step, count_steps


class Check(Settings):
    """Limits on an input. They must hold each time that the phase comes round."""

    input: str
    """The input to judge."""
    during: Literal["start", "run", "stop"] | None = None
    """The phase; the whole run if left out."""
    min: Reading | None = None
    """The lowest value allowed, signed."""
    max: Reading | None = None
    """The highest value allowed, signed."""
    peak: Magnitude | None = None
    """The largest magnitude allowed."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None and self.peak is None:
            raise ValueError("this check could never fail; give it a min, a max or a peak")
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
