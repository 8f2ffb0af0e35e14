"""The `[scpi]` table of a profile."""

from collections import Counter
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.channels import Measurement, Setpoint
from drivers.settings import Decimals, Setting
from drivers.text.commands import LineLayout


def _command(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()) or ";" in text:
        raise ValueError("give one command, in plain ASCII, with no line end or semicolon")
    return text.strip()


def _order(text: str) -> str:
    if "?" in text:
        raise ValueError("this must be a command that has no reply; remove the ?")
    return _command(text)


def _query(text: str) -> str:
    if "?" not in text:
        raise ValueError("`probe` sends this, so it must be a query; it lacks a ?")
    return _command(text)


Order = Annotated[str, AfterValidator(_order)]
Query = Annotated[str, AfterValidator(_query)]


class ScpiInput(Measurement):
    """A measurement that a query brings."""

    query: Query
    """Its reply is one number."""


class ScpiSetpoint(Setpoint):
    """A number that a command sets."""

    command: Order
    """With {} in the place of the number."""
    query: Query
    """Its reply is the number that was set."""
    places: Decimals = 3
    """The decimal places that the instrument keeps."""
    read_back: Literal[True] = True
    """A command gets no reply, so only its query shows that it arrived."""

    @property
    def resolution(self) -> float:
        return super().resolution / 10.0**self.places

    @model_validator(mode="after")
    def _can_be_set(self) -> Self:
        if self.command.count("{}") != 1:
            raise ValueError('command needs one {} for the number, as in "CURR {}"')
        if self.min is None or self.max is None:
            raise ValueError("it has no range; give min and max, in SI")
        return self


class Supply(Setting):
    """One output of the emulated power supply, by the names of its channels."""

    voltage: str
    """The setpoint that limits the voltage."""
    current: str
    """The setpoint that limits the current."""
    measured_voltage: str | None = None
    """The input that shows the voltage."""
    measured_current: str | None = None
    """The input that shows the current."""
    load: Annotated[float, Field(gt=0)] = 10.0
    """The resistance that it feeds, in ohms."""


class ScpiLayout(LineLayout):
    """An instrument's commands. In `on`, `off` and `is_on`, {} stands for an output's name."""

    end: Literal["\r", "\n", "\r\n"] = "\n"
    """How a command ends."""
    model: str = ""
    """What its reply to *IDN? must contain, before any command is sent."""
    setup: tuple[Order, ...] = ()
    """Sent on connecting, such as SYST:REM. They must switch nothing on."""
    on: Order = "OUTP ON"
    """Switches an output on."""
    off: Order = "OUTP OFF"
    """Switches it off."""
    is_on: Query = "OUTP?"
    """Its reply is 1, 0, ON or OFF."""
    switches: tuple[()] = ()
    """It has no digital inputs."""
    input: dict[str, ScpiInput] = Field(default={})  # type: ignore[assignment]
    """Its measurements, by name."""
    setpoint: dict[str, ScpiSetpoint] = Field(default={})
    """Its setpoints, by name."""
    supply: dict[str, Supply] = Field(default={})
    """For the emulator: the outputs that are a power supply's, by name."""

    @property
    def setpoint_channels(self) -> dict[str, ScpiSetpoint]:
        return self.setpoint

    @property
    def own_inputs(self) -> Collection[str]:
        pairs = ((each.measured_voltage, each.measured_current) for each in self.supply.values())
        return {name for pair in pairs for name in pair if name}

    def switching(self, output: str, on: bool) -> str:
        return (self.on if on else self.off).replace("{}", output)

    def asking(self, output: str) -> str:
        return self.is_on.replace("{}", output)

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        names = [*self.outputs, *self.input, *self.setpoint]
        if not names:
            raise ValueError("it has no channel; add outputs, an input or a setpoint")
        for name in self.outputs:
            _order(name)
        if twice := _repeated(names):
            raise ValueError(f"two channels are named {twice!r}; rename one")
        orders = [self.switching(name, on) for name in self.outputs for on in (True, False)]
        orders += [self.asking(name) for name in self.outputs]
        if twice := _repeated(orders):
            raise ValueError(f"{twice!r} has two meanings; put {{}} for the output in each command")
        for name, each in self.supply.items():
            for channel, known in (
                (name, self.outputs),
                (each.voltage, self.setpoint),
                (each.current, self.setpoint),
                (each.measured_voltage, self.input),
                (each.measured_current, self.input),
            ):
                if channel is not None and channel not in known:
                    choice = ", ".join(known) or "none"
                    raise ValueError(f"supply.{name} names {channel!r}; the choice is {choice}")
        return self


def _repeated(names: list[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
