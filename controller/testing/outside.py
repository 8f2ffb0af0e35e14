"""The `[outside]` table, and the steps of a test in which someone else's controller drives."""

from typing import Literal, Self

from pydantic import model_validator

from controller.model import Duration, Settings, Timeout


class ReactionTimes(Settings):
    """The `[outside.reaction]` table: for how long each rule may be broken before it counts."""

    section_2_alone: Duration = 0.02
    """Section 2 is on without section 1."""
    brake_against_drive: Duration = 0.02
    """The brake acts while the motor drives the machine."""
    guard_ignored: Duration = 0.25
    """From the opening of the guard until motor and clutch are off."""
    estop_ignored: Duration = 0.25
    """From the emergency stop until their relays are off too."""


class OutsideSettings(Settings):
    """The `[outside]` table: what is asked of a controller that is not knitrig's."""

    connect: Timeout = 30.0
    """The time that it gets for its first request. The steps begin with that."""
    silence: Timeout = 5.0
    """It counts as dead if it sends nothing for this long while the machine is driven."""
    lag: Timeout = 0.05
    """A run in which the computer let the plant fall further behind than this is no pass."""
    reaction: ReactionTimes = ReactionTimes()


class Press(Settings):
    """`{ press = "start" }`: push an operator's button, and let it go. For `run --outside`."""

    press: str
    """An input that is a switch."""
    lasting: Timeout = 0.2
    """For how long it is held. The next step begins at once."""


class Turn(Settings):
    """`{ turn = "auto", on = true }`: set an operator's switch. For `run --outside`."""

    turn: str
    """An input that is a switch."""
    on: bool
    """Its position from now on."""


class Expect(Settings):
    """`{ expect = "drive", on = false, within = "0.3 s" }`: judge contacts. For `run --outside`."""

    expect: Literal["drive", "motor", "clutch_1", "clutch_2", "brake", "enable"]
    """An output. The `drive` is on while any of motor and clutch is."""
    on: bool
    """Whether it must act, or must not."""
    within: Duration = 0.0
    """The time that it gets to become so, from this step or from a fault that is yet to come."""
    lasting: Duration = 0.0
    """For how long it must then stay so."""

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if not (self.within or self.lasting):
            raise ValueError("an instant shows nothing; add within or lasting")
        return self


OutsideStep = Press | Turn | Expect
