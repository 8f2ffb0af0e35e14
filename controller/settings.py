"""How a rig starts, stops and protects itself."""

from typing import Annotated, Literal, Self

from annotated_types import Unit
from pydantic import Field, field_validator, model_validator

from controller.interlocks import InterlockSettings
from controller.model import Duration, Magnitude, Reading, Settings, Speed, Timeout, Torque
from controller.states import Moment
from controller.strategies.strategy import StartSettings as StartSettings
from controller.strategies.strategy import StopSettings as StopSettings
from controller.wiring import (
    AuxiliaryWiring,
    InputWiring,
    OutputWiring,
    Role,
    SetpointWiring,
    SwitchWiring,
    feedback_input,
)
from drivers.settings import BusSettings, DeviceSettings
from knitrig_ground.errors import KeyMistake, shown
from knitrig_ground.units import measure_of

Heat = Annotated[float, Unit("J"), Field(gt=0)]
Watched = Literal[Moment, "servicing"]


class TripSettings(Settings):
    """A `[trip.NAME]` or `[warning.NAME]` table: limits on an input, judged on every sample."""

    input: str
    """The input to watch."""
    above: Magnitude | None = None
    """Trip on a sample larger than this, in magnitude."""
    below: Reading | None = None
    """Trip on a sample lower than this, sign and all."""
    delay: Duration = 0.0
    """Only once it has been beyond the limit for this long, without a break."""
    states: tuple[Watched, ...] = ()
    """Only in these states; by default, in all."""

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if self.above is None and self.below is None:
            raise KeyMistake("above", "missing; give a limit in above, below or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise KeyMistake("below", "no value keeps both limits; make it less than above")
        return self


class CalculatedSettings(Settings):
    """A `[calculated.NAME]` table: an input that is worked out from others."""

    expression: str = Field(max_length=500)
    """Arithmetic on inputs, and on calculated ones above it, such as `torque * speed`."""
    unit: str = Field(min_length=1, max_length=40)
    """The SI unit that it gives, which is checked; `"1"` for a plain number."""
    calibration: str | None = None
    """The file that `knitrig calibrate` wrote for it."""

    @field_validator("unit")
    @classmethod
    def _is_si(cls, unit: str) -> str:
        measure = measure_of(unit)
        if measure is None or measure.factor != 1:
            raise ValueError(f'{shown(unit)} is no SI unit; use one such as W, rad/s, degC or "1"')
        return next(
            (si for si in ("N*m", "rad/s") if unit != "J" and measure_of(si) == measure), unit
        )


class SafetySettings(Settings):
    """The `[safety]` table: thresholds of the interlocks, none of which can be turned off."""

    still: Annotated[Speed, Field(le=20)] = 1.0
    """The machine is still under this speed."""
    still_for: Annotated[Duration, Field(le=10)] = 0.1
    """A stop is over when the machine has been still for this long."""
    unwound: Torque = 0.1
    """The belt is unwound while the torque stays within this."""
    unwound_for: Annotated[Duration, Field(le=60)] = 0.3
    """For how long it must stay there before a start."""
    unwind_timeout: Timeout = 30.0
    """A belt that is not unwound by then is a fault."""
    stale_after: Annotated[Timeout, Field(le=5)] = 0.1
    """An input is too old after this or five periods; unless given, a polled one gets 0.3 s."""
    connect_grace: Annotated[Timeout, Field(le=60)] = 2.0
    """The time that each input gets for its first sample."""
    read_back_period: Annotated[Timeout, Field(ge=0.005, le=1)] = 0.1
    """How often the outputs are read back. A device that misses five in a row is a fault."""
    read_back_lag: Annotated[Duration, Field(le=1)] = 0.1
    """For how long after a write an output may still read its old level."""
    timing_budget: Timeout = 0.02
    """A run with an edge later than this is no pass."""
    overrun: Annotated[Timeout, Field(ge=0.02, le=5)] = 0.25
    """A control loop that is held up for longer than this trips."""
    stall: float = Field(default=0.25, gt=0, lt=1)
    """A running machine has stalled below this share of `start.speed`."""
    stall_for: Annotated[Duration, Field(le=10)] = 0.2
    """For how long it must stay there to trip."""
    jog_timeout: Annotated[Timeout, Field(ge=0.05, le=2)] = 0.5
    """A jog ends when it has not been renewed for this long."""
    waive_permit: bool = False
    """Let another computer start the real machine with no `permit` switch at the bench."""
    require_as_of: bool = False
    """Refuse a command over HTTP or MQTT that can move something, but lacks the state's `as_of`."""


class ClutchSettings(Settings):
    """The `[clutch]` table: how hard it may be worked. Take the limits from its data sheet."""

    starts_per_hour: int | None = Field(default=None, ge=1, le=100_000)
    """One start more is a trip."""
    heat_per_start: Heat | None = None
    """The most heat in one start."""
    heat_per_hour: Heat | None = None
    """The most heat in an hour of starts."""
    torque: Torque | None = None
    """The sliding torque of the whole clutch, for the estimate of heat."""
    motor_speed: Speed | None = None
    """The speed of its driving side while it slips, for the estimate of heat."""

    @model_validator(mode="after")
    def _heat_can_be_estimated(self) -> Self:
        if (self.heat_per_start or self.heat_per_hour) and not (self.torque and self.motor_speed):
            raise ValueError("heat is estimated as torque times slip; add torque and motor_speed")
        return self


class BrakeSettings(Settings):
    """The `[brake]` table."""

    torque: Torque
    """Its sliding torque, at the shaft whose speed is sensed, for the estimate of heat."""


class ControlSettings(Settings):
    """All of a rig file that the controller reads."""

    bus: dict[str, BusSettings] = Field(default_factory=dict, max_length=32)
    device: dict[str, DeviceSettings] = Field(default_factory=dict, max_length=64)
    output: dict[Role, OutputWiring] = Field(default_factory=dict)
    """The terminal of each output role."""
    auxiliary: dict[str, AuxiliaryWiring] = Field(default_factory=dict, max_length=256)
    setpoint: dict[str, SetpointWiring] = Field(default_factory=dict, max_length=256)
    interlock: dict[str, InterlockSettings] = Field(default_factory=dict, max_length=256)
    input: dict[str, InputWiring] = Field(default_factory=dict, max_length=64)
    """Inputs by name. `torque`, `speed`, `estop`, `guard` and `permit` have a meaning."""
    calculated: dict[str, CalculatedSettings] = Field(default_factory=dict, max_length=64)
    start: StartSettings = StartSettings()
    stop: StopSettings = StopSettings()
    trip: dict[str, TripSettings] = Field(default_factory=dict, max_length=256)
    warning: dict[str, TripSettings] = Field(default_factory=dict, max_length=256)
    """Limits with the keys of a trip, that are shown and recorded but stop nothing."""
    clutch: ClutchSettings = ClutchSettings()
    brake: BrakeSettings | None = None
    safety: SafetySettings = SafetySettings()

    @property
    def fed_back(self) -> dict[str, SwitchWiring]:
        """The roles and auxiliaries that have `feedback`."""
        switches = (*self.output.items(), *self.auxiliary.items())
        return {name: wire for name, wire in switches if wire.feedback}

    @property
    def sensors(self) -> dict[str, InputWiring]:
        """Every input that comes from a device: those of `[input]`, and each feedback."""
        return self.input | {
            feedback_input(name): InputWiring.model_validate(
                {"from": wire.feedback, "active_low": wire.feedback_normally_closed}
            )
            for name, wire in self.fed_back.items()
        }

    @property
    def input_names(self) -> list[str]:
        """Those, and the calculated ones."""
        return [*self.sensors, *self.calculated]
