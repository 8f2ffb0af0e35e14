"""Which device channel carries each output and input, and in which sense."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.calibration import Calibration
from controller.model import Duration, Reading, Settings, Timeout
from knitrig_ground.errors import KeyMistake
from knitrig_ground.sentences import saying
from knitrig_ground.units import stated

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
    feedback: Terminal | None = None
    """The digital input on its contactor's own contact. A mismatch trips `feedback`."""
    feedback_lag: Annotated[Timeout, Field(le=10)] = 0.15
    """For how long that contact may disagree."""
    feedback_normally_closed: bool = False
    """That input reads 0 while the coil is powered, as a mirror contact does."""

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
    acts_on: str | None = None
    """The plant input that it works in simulation: MOTOR.frequency or ELEMENT.capacity."""
    full_at: Reading | None = None
    """Its value for the rated frequency or the full capacity, unless it is in their unit."""
    zero_at: Reading | None = None
    """Its value for none at all, such as 4 mA; by default 0."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min >= self.max:
            raise KeyMistake("max", "the range is empty; make it greater than min")
        if not self.min <= self.safe <= self.max:
            raise KeyMistake("safe", "it is out of range; give a value from min to max")
        return self

    def misfit(self, name: str, value: float | None, unit: str | None) -> str | None:
        """Why it cannot be set to this value, with the mend."""
        is_number = value is not None and not isinstance(value, bool)
        if value is not None and is_number and self.min <= value <= self.max:
            return None
        mend = saying("give {min} to {max}", min=stated(self.min, unit), max=stated(self.max, unit))
        if is_number:
            return saying(
                "{value} is out of range for {name}; {mend}",
                value=stated(value, unit),
                name=name,
                mend=mend,
            )
        return saying("a number must be set on {name}; {mend}", name=name, mend=mend)


def feedback_input(switch: str) -> str:
    """The name of the input that is 1 while a switch's contactor is pulled in."""
    return f"{switch}_feedback"


def counter_unit(name: str, gives: object) -> str:
    """The unit of a counter's input."""
    return "rad" if (gives or name) == "angle" else "rad/s"


class InputWiring(Settings):
    """One input. For `estop`, `guard` and `permit`, 1 means released, closed and given."""

    source: Terminal = Field(alias="from")
    """DEVICE.CHANNEL."""
    simulated_by: str | None = None
    """The plant channel that the emulated sensor measures."""
    simulated_as: Reading | tuple[tuple[Duration, Reading], ...] | None = None
    """In place of that, a constant or `[[time, value], ...]`. It is marked as not modelled."""
    ratio: float = Field(default=1.0, gt=0)
    """Motor speed over the speed of the sensor's shaft; refers readings to the motor shaft."""
    active_low: bool = False
    """For a switch: an input that reads 0 counts as 1."""
    calibration: str | None = None
    """The file that `knitrig calibrate` wrote for it."""
    frozen_after: Timeout | None = None
    """Trip if the value does not change at all for this long while the machine is driven."""
    per_revolution: float | None = Field(default=None, gt=0, le=1e9)
    """For a counter: its counts in one turn of its shaft."""
    gives: Literal["speed", "angle"] | None = None
    """What is made of the counts: by default the speed, but for an input named `angle`."""
    window: Annotated[Duration, Field(le=10)] = 0.1
    """A counter's speed is the mean over this time."""
    wraps_at: float | None = Field(default=None, ge=4, le=1e18)
    """The count that reads as 0 again; by default that of the profile's integer type."""

    @model_validator(mode="after")
    def _has_one_stand_in(self) -> Self:
        table = self.simulated_as
        if table is not None and self.simulated_by:
            raise KeyMistake("simulated_as", "the plant already gives it; remove one of the two")
        if isinstance(table, tuple) and (
            not table or any(a[0] >= b[0] for a, b in pairwise(table))
        ):
            raise KeyMistake("simulated_as", "give one [time, value] pair or more, in rising time")
        return self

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
        slope, offset = calibration.line
        return gain * slope, gain * offset
