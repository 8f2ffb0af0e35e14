"""A calibration file: what `knitrig calibrate` found out about one sensor."""

from typing import Annotated, Any, Literal

from annotated_types import Unit
from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from controller.model import Settings

SensorTorque = Annotated[float, Unit("N*m")]


class CalibrationPoint(Settings):
    """One known value."""

    applied: SensorTorque
    """The true value, such as weight times lever."""
    reading: SensorTorque
    """What the sensor said."""


class Calibration(Settings):
    """The true value at the sensor is gain · (reading - zero)."""

    format: Literal[1] = 1
    """The version of the file's format."""
    unit: str = "N*m"
    """The SI unit of its input. If that is no torque, the values here are bare numbers in it."""
    zero: SensorTorque = 0.0
    """The reading at a true zero."""
    gain: float = Field(default=1.0, ge=-1000, le=1000)
    """True value per unit of reading."""
    residual: SensorTorque | None = None
    """The furthest that a point lay from the fitted line."""
    points: tuple[CalibrationPoint, ...] = Field(default=(), max_length=1000)
    """What the gain was fitted to. A lever's own weight is in every reading."""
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

    @model_serializer(mode="wrap")
    def _dumped(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A torque's has no `unit`, so that a release from before that key can read it."""
        return {key: value for key, value in dump(self).items() if (key, value) != ("unit", "N*m")}

    @field_validator("gain")
    @classmethod
    def _is_not_blind(cls, gain: float) -> float:
        if abs(gain) < 1e-3:
            raise ValueError("a gain this near zero would blind every trip; calibrate again")
        return gain
