"""What the profiles of every protocol family say about an input channel."""

from typing import Annotated

from pydantic import Field, field_validator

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

    def step(self, decimals: int | None) -> float:
        """The SI value of one count, given the device's own setting if it has one."""
        return self.scale / 10.0 ** (self.decimals if decimals is None else decimals)


class Measurement(Input):
    """An analogue input."""

    unit: Annotated[str, Field(min_length=1)]
    """The SI unit delivered, such as N*m or rad/s; 1 for a plain number."""
