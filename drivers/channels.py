"""What the profiles of every protocol family say about an input or a setpoint."""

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

    @property
    def wraps_at(self) -> float | None:
        """For a counter, the count that reads as 0 again, if that is known."""
        return None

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


class Setpoint(Input):
    """A number that a device is told to hold. Its raw number is scaled as an input's is."""

    unit: Annotated[str, Field(min_length=1)]
    """The SI unit, such as A or Hz; 1 for a plain number."""
    min: float | None = None
    """The least that the device takes, in SI. By default, what its number can hold."""
    max: float | None = None
    """The most that it takes, in SI."""
    read_back: bool = True
    """Whether the device reports what it was set to."""
    stored: bool = False
    """Its memory wears and outlasts a power cut, so it is written only if it differs."""
    at_power_up: float | None = None
    """What the emulator holds at first, in SI. By default, the nearest to zero."""

    @property
    def raw_range(self) -> Ends:
        """The least and the greatest raw number that can be sent."""
        return -math.inf, math.inf

    @property
    def range(self) -> Ends:
        """The least and the greatest SI value."""
        low, high = sorted(map(self.si, self.raw_range))
        return low if self.min is None else self.min, high if self.max is None else self.max

    @property
    def resolution(self) -> float:
        """The SI value of its smallest change."""
        return abs(self.step(None))

    def raw(self, value: float) -> float:
        return (value - self.offset) / self.step(None)

    def si(self, raw: float) -> float:
        return raw * self.step(None) + self.offset

    def takes(self, value: float) -> bool:
        low, high = self.range
        slack = 1e-6 * abs(self.step(None))
        return math.isfinite(value) and low - slack <= value <= high + slack

    def agrees(self, wanted: float, held: float) -> bool:
        """Whether a device that reports `held` has obeyed, as closely as it can."""
        return math.isclose(wanted, held, rel_tol=1e-6, abs_tol=0.501 * self.resolution)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        low, high = self.range
        if not low < high:
            raise ValueError("its range is empty; give a max above its min, in SI")
        least, most = self.raw_range
        for key in ("min", "max"):
            end = getattr(self, key)
            if end is not None and not least - 0.499 < self.raw(end) < most + 0.499:
                raise ValueError(f"{key} cannot be sent; it is in SI, so check it and the scale")
        if self.at_power_up is not None and not self.takes(self.at_power_up):
            raise ValueError("at_power_up is out of range; give it in SI, from min to max")
        return self
