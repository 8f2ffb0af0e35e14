"""Which device channel carries each output and input, and in which sense."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.calibration import Calibration
from controller.model import Reading, Settings, Timeout
from knitrig_ground.units import show

Role = Literal["motor", "clutch_1", "clutch_2", "brake", "enable"]
CLUTCH: tuple[Role, ...] = ("clutch_1", "clutch_2")
DRIVE: tuple[Role, ...] = ("motor", *CLUTCH)
INPUT_UNITS = {"torque": "N*m", "speed": "rad/s", "estop": "", "guard": "", "permit": ""}


def _terminal(text: str) -> str:
    device, _, channel = text.rpartition(".")
    if not device or not channel:
        raise ValueError(f'{text!r} is not a terminal; write DEVICE.CHANNEL, such as "relays.1"')
    return text


Terminal = Annotated[str, AfterValidator(_terminal)]


class Wiring(Settings):
    """Where an output of any kind is connected."""

    to: Terminal
    """DEVICE.CHANNEL, numbered as printed on the device."""

    @property
    def device(self) -> str:
        return self.to.rpartition(".")[0]

    @property
    def channel(self) -> str:
        return self.to.rpartition(".")[2]


class SwitchWiring(Wiring):
    """An output that is on or off: a role or an auxiliary."""

    active_low: bool = False
    """The coil is powered while the relay is off."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"to": value} if isinstance(value, str) else value

    def level(self, acting: bool) -> bool:
        """The relay level for acting or not. The same rule turns a level back into acting."""
        return acting ^ self.active_low


class OutputWiring(SwitchWiring):
    """One output. The short form is its terminal alone: `motor = "relays.1"`."""

    spring_applied: bool = False
    """The brake acts while its coil is unpowered."""

    def level(self, acting: bool) -> bool:
        return super().level(acting) ^ self.spring_applied


class AuxiliaryWiring(SwitchWiring):
    """An `[auxiliary.NAME]` table: a switch beside the drive's, such as a fan or a valve."""

    safe: bool = False
    """Its state on connecting, and on every way out."""


class SetpointWiring(Wiring):
    """A `[setpoint.NAME]` table: an output that is a number, in the unit of its channel."""

    min: Reading
    """The lowest value that may be set."""
    max: Reading
    """The highest."""
    safe: Reading
    """Its value on connecting, and on every way out."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min >= self.max:
            raise ValueError("max: the range is empty; make it greater than min")
        if not self.min <= self.safe <= self.max:
            raise ValueError("safe: it is out of range; give a value from min to max")
        return self

    def misfit(self, name: str, value: float | None, unit: str | None) -> str | None:
        """Why it cannot be set to this value, with the mend."""
        is_number = value is not None and not isinstance(value, bool)
        if value is not None and is_number and self.min <= value <= self.max:
            return None
        wrong = (
            f"{show(value, unit)} is out of range for" if is_number else "a number must be set on"
        )
        return f"{wrong} {name}; give {show(self.min, unit)} to {show(self.max, unit)}"


class InputWiring(Settings):
    """One input. For `estop`, `guard` and `permit`, 1 means released, closed and given."""

    source: Terminal = Field(alias="from")
    """DEVICE.CHANNEL."""
    simulated_by: str | None = None
    """The plant channel that the emulated sensor measures."""
    ratio: float = Field(default=1.0, gt=0)
    """Motor speed over the speed of the sensor's shaft; refers readings to the motor shaft."""
    active_low: bool = False
    """For a switch: an input that reads 0 counts as 1."""
    calibration: str | None = None
    """The file that `knitrig calibrate` wrote for this torque sensor."""
    frozen_after: Timeout | None = None
    """Trip if the value does not change at all for this long while the machine is driven."""

    @property
    def device(self) -> str:
        return self.source.rpartition(".")[0]

    @property
    def channel(self) -> str:
        return self.source.rpartition(".")[2]

    def scaling(self, unit: str, calibration: Calibration | None) -> tuple[float, float]:
        """The gain and offset that turn the device's reading into the input's value."""
        if self.active_low:
            return -1.0, 1.0
        gain = {"N*m": 1 / self.ratio, "rad/s": self.ratio, "rad": self.ratio}.get(unit, 1.0)
        if calibration is None:
            return gain, 0.0
        return gain * calibration.gain, -gain * calibration.gain * calibration.zero
