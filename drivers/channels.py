"""What the profiles of every protocol family say about an input channel."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from drivers.marks import Ends
from drivers.settings import Decimals, Setting


class Input(Setting):
    """An input channel. Its SI value is raw * scale / 10**decimals + offset."""

    unit: str = ""
    """The SI unit delivered, such as N*m or rad/s; empty for a digital input."""
    scale: float = 1.0
    """The SI value of one of the device's own units: 0.10472 for rpm."""
    decimals: Decimals = 0
    """Decimal places implied in the raw number."""
    offset: float = 0.0
    """The SI value of a raw zero."""
    noise: Annotated[float, Field(ge=0)] = 0.0
    """The emulator's noise, as a standard deviation in SI."""

    @field_validator("scale")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 hides every reading; give the SI value of one unit")
        return scale

    @property
    def ends(self) -> Ends:
        """The raw numbers at and beyond which it is clipped."""
        return -math.inf, math.inf

    def step(self, decimals: int | None) -> float:
        """The SI value of one count, given the device's own setting if it has one."""
        return self.scale / 10.0 ** (self.decimals if decimals is None else decimals)


class Measurement(Input):
    """An analogue input."""

    unit: Annotated[str, Field(min_length=1)]
    """The SI unit delivered, such as N*m or rad/s; 1 for a plain number."""
    clips_above: float | None = None
    """The raw number at the top of its scale. A reading there or beyond counts as clipped."""
    clips_below: float | None = None
    """The same at the bottom. Leave it out where the bottom is a true zero."""

    @model_validator(mode="after")
    def _has_a_scale(self) -> Self:
        if self.ends[0] >= self.ends[1]:
            raise ValueError("every reading would count as clipped; raise clips_above")
        return self

    @property
    def ends(self) -> Ends:
        low, high = self.clips_below, self.clips_above
        return -math.inf if low is None else low, math.inf if high is None else high
