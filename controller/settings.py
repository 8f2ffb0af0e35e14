"""How a rig starts, stops and protects itself."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.model import Duration, Magnitude, Settings, Speed, Timeout, Torque
from controller.wiring import InputWiring, OutputWiring, Role


class StartSettings(Settings):
    """The `[start]` table."""

    mode: Literal["direct", "two-section"] = "direct"
    """`direct` switches the motor and the whole clutch on together."""
    delay: Duration | None = None
    """From section 1 to section 2, in a `two-section` start."""
    speed: Speed | None = None
    """The start is over at this speed."""
    run_up: Timeout = 5.0
    """A start that takes longer is a fault. With no speed to reach, it is over after this time."""
    brake_release: Duration = 0.25
    """The time that a spring-applied brake gets to let go."""

    @model_validator(mode="after")
    def _delay_fits(self) -> Self:
        if self.mode != "two-section":
            return self
        if self.delay is None:
            raise ValueError('a two-section start needs a delay; add one, such as delay = "150 ms"')
        if self.delay >= self.run_up:
            raise ValueError(
                f"the delay of {self.delay:g} s is not within run_up, {self.run_up:g} s; "
                'a bare number is in seconds, so write milliseconds as "142 ms"'
            )
        return self


class StopSettings(Settings):
    """The `[stop]` table."""

    mode: Literal["coast", "brake", "disengage"] = "coast"
    """`brake` leaves the clutch in; `disengage` opens it, so the brake has less to stop."""
    lead: Duration = Field(default=0.03, le=10)
    """From cutting the drive to applying the brake."""
    timeout: Timeout = 5.0
    """A stop that takes longer is a fault. With no speed input, it is over after this time."""


class TripSettings(Settings):
    """A `[trip.NAME]` table: a limit on an input, judged on every sample in every state."""

    input: str
    """The input to watch."""
    above: Magnitude
    """Trip on a sample larger than this, in magnitude."""


class SafetySettings(Settings):
    """The `[safety]` table: thresholds of the interlocks, none of which can be turned off."""

    still: Speed = Field(default=1.0, le=20)
    """The machine is still under this speed."""
    still_for: Duration = Field(default=0.1, le=10)
    """A stop is over when the machine has been still for this long."""
    unwound: Torque = 0.1
    """The belt is unwound while the torque stays within this."""
    unwound_for: Duration = Field(default=0.3, le=60)
    """For how long it must stay there before a start."""
    unwind_timeout: Timeout = 30.0
    """A belt that is not unwound by then is a fault."""
    stale_after: Timeout = Field(default=0.1, le=5)
    """An input is too old after this time or five sample periods, whichever is longer."""
    connect_grace: Timeout = Field(default=2.0, le=60)
    """The time that each input gets for its first sample."""
    read_back_period: Timeout = Field(default=0.1, ge=0.005, le=1)
    """How often the outputs are read back. A device that misses five in a row is a fault."""
    timing_budget: Timeout = 0.02
    """A run with an edge later than this is no pass."""


class ControlSettings(Settings):
    """All of a rig file that the controller reads."""

    output: dict[Role, OutputWiring] = Field(default_factory=dict)
    """The terminal of each output role."""
    input: dict[str, InputWiring] = Field(default_factory=dict, max_length=64)
    """Inputs by name. `torque`, `speed`, `estop`, `guard` and `permit` have a meaning."""
    start: StartSettings = StartSettings()
    stop: StopSettings = StopSettings()
    trip: dict[str, TripSettings] = Field(default_factory=dict, max_length=256)
    safety: SafetySettings = SafetySettings()
