"""A calibration file: what `knitrig calibrate` found out about one sensor."""

from typing import Annotated, Literal

from annotated_types import Unit
from pydantic import Field, field_validator

from controller.model import Settings

SensorTorque = Annotated[float, Unit("N*m")]


class CalibrationPoint(Settings):
    """One known load."""

    applied: SensorTorque
    """Weight times lever."""
    reading: SensorTorque
    """What the sensor said."""


class Calibration(Settings):
    """The torque at the sensor's shaft is gain · (reading - zero)."""

    format: Literal[1] = 1
    """The version of the file's format."""
    zero: SensorTorque = 0.0
    """The reading with no load."""
    gain: float = Field(default=1.0, ge=-1000, le=1000)
    """True torque per unit of reading."""
    residual: SensorTorque | None = None
    """The furthest that a point lay from the fitted line."""
    points: tuple[CalibrationPoint, ...] = Field(default=(), max_length=1000)
    """The loads that the gain was fitted to. The lever's own weight is in every reading."""
    date: str = ""
    """When it was made."""
    operator: str = ""
    """Who made it."""
    mode: str = ""
    """`hardware`; `manual`, from readings typed in; `virtual` or `realtime`, on an emulator."""

    @property
    def is_emulated(self) -> bool:
        return self.mode in ("virtual", "realtime")

    @property
    def line(self) -> tuple[float, float]:
        """The gain and the offset that turn a reading into the true value."""
        return self.gain, -self.gain * self.zero

    @field_validator("gain")
    @classmethod
    def _is_not_blind(cls, gain: float) -> float:
        if abs(gain) < 1e-3:
            raise ValueError("a gain this near zero would blind every trip; calibrate again")
        return gain
