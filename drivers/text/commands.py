"""The base of a family whose devices take one-line commands, as SCPI instruments do."""

import math
import re
from collections.abc import Collection, Hashable, Mapping
from functools import partial
from typing import ClassVar, Literal, NamedTuple

from pydantic import Field

from drivers.channels import Input, Measurement
from drivers.device import DeviceError, Urgency
from drivers.exchange.bus import Bus
from drivers.exchange.driver import Decoder, ExchangeDriver, Reading
from drivers.exchange.request import RefusedError
from drivers.layout import Layout
from drivers.links.port import Port
from drivers.marks import to_si
from drivers.settings import Pause, PollPeriod
from drivers.text.lines import LineFraming
from drivers.text.template import scpi_number
from drivers.wiring import BusPlan
from knitrig_ground.sentences import saying

_LEVELS = {"1": True, "on": True, "0": False, "off": False}
_USUAL_REPLY = 16  # bytes


class LineLayout(Layout):
    """A device that takes one-line commands."""

    outputs: tuple[str, ...] = ()
    """The names of its relays."""
    switches: tuple[str, ...] = ()
    """The names of its digital inputs."""
    input: dict[str, Measurement] = Field(default={})
    """The scale of each analogue input."""
    end: Literal["\r", "\n", "\r\n"] = "\r\n"
    """How a command ends. A reply may end in any of them."""
    poll_period: PollPeriod = 0.05
    """The time between two readings of the inputs."""
    pause: Pause = 0.0
    """The silence that it needs before a command."""

    @property
    def output_channels(self) -> tuple[str, ...]:
        return self.outputs

    @property
    def input_channels(self) -> Mapping[str, Input]:
        return {**dict.fromkeys(self.switches, Input()), **self.input}

    @property
    def has_read_back(self) -> bool:
        return bool(self.outputs)


class Command(NamedTuple):
    """A line to send, and a regular expression for its whole reply: None if it gets none.

    The value is in `group`: a number, or for a level 1, 0, on or off. Channels may share a line.
    """

    text: str
    reply: str | None = None
    group: int | str = 1


class LineDriver(ExchangeDriver):
    """A subclass words the commands, once; the bus times, orders and repeats them.

    Sending a command twice must do no harm. A line that fits no reply is taken for noise, and
    one that repeats the command for an echo.
    """

    refusal: ClassVar[str | None] = None
    """A regular expression for the whole of a line by which the device says no."""
    _forgiven_once: tuple[type[DeviceError], ...] = (RefusedError,)

    def __init__(self, plan: BusPlan, port: Port) -> None:
        self.layout = layout = plan.first.layout(LineLayout)
        self._replies: dict[bytes, str | None] = {}
        framing = _CommandFraming(self.refusal)
        super().__init__(plan.first, Bus(plan, port, framing, layout.pause))
        self._orders = {
            (name, on): self._learn_command(self.switch(name, on))
            for name in self._outputs
            for on in (True, False)
        }
        reported = self._outputs if self.has_read_back else ()
        self._states = {name: self._query(self.ask_output(name)) for name in reported}
        self._queries = {name: self._query(self.ask_input(name)) for name in self._inputs}
        self._holdings = {name: self._query(self.ask_setpoint(name)) for name in self._reported}
        self._choose_period()

    def switch(self, channel: str, on: bool) -> Command:
        """What closes or opens a relay."""
        raise DeviceError(f"{type(self).__name__} has outputs, so define its switch()")

    def ask_output(self, channel: str) -> Command:
        """What asks whether a relay is closed."""
        raise DeviceError(f"{type(self).__name__} has outputs, so define its ask_output()")

    def ask_input(self, channel: str) -> Command:
        """What asks for an input's reading."""
        raise DeviceError(f"{type(self).__name__} has inputs, so define its ask_input()")

    def adjust(self, channel: str, raw: float) -> Command:
        """What gives one of the layout's `setpoint_channels` a value, in the device's units."""
        raise DeviceError(f"{type(self).__name__} has setpoints, so define its adjust()")

    def ask_setpoint(self, channel: str) -> Command:
        """What asks for a setpoint's value."""
        raise DeviceError(f"{type(self).__name__} has setpoints, so define its ask_setpoint()")

    def _setting(self, channel: str, value: float) -> bytes:
        return self._line(self.adjust(channel, self.setpoints[channel].raw(value)))

    def _setpoint_reading(self, channel: str) -> Reading:
        line, command = self._holdings[channel]

        def decode(reply: bytes) -> float:
            return self.setpoints[channel].si(scpi_number(_value(command, reply)))

        return Reading(line, {channel: decode})

    def _line(self, command: Command) -> bytes:
        line = _Line((command.text + self.layout.end).encode())
        line.reply = command.reply
        return line

    def _learn_command(self, command: Command) -> bytes:
        line = self._line(command)
        if self._replies.setdefault(line, command.reply) != command.reply:
            raise DeviceError(f"{command.text!r} has two replies; vary only the group", self.name)
        return line

    def _query(self, command: Command) -> tuple[bytes, Command]:
        pattern = re.compile(command.reply or "")
        groups = (*range(pattern.groups + 1), *pattern.groupindex)
        if not command.reply or command.group not in groups:
            mend = f"give its reply a group {command.group}, in brackets"
            raise DeviceError(f"{command.text!r} brings no value; {mend}", self.name)
        return self._learn_command(command), command

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        name, level = next(iter(levels.items()))
        return self._orders[name, level], {name: level}

    def _read_backs(self) -> list[bytes]:
        return list(dict.fromkeys(line for line, _ in self._states.values()))

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if not self.has_read_back:
            return await super().read_back(urgency)
        replies = {line: await self._read(line, urgency) for line in self._read_backs()}
        return {name: self._level(name, replies[line]) for name, (line, _) in self._states.items()}

    def _level(self, name: str, reply: bytes) -> bool:
        if (word := _value(self._states[name][1], reply)) not in _LEVELS:
            problem = saying(
                "relay {name} is reported as {word}, which is neither on nor off",
                name=name,
                word=ascii(word),
            )
            raise self._failed(
                RefusedError(saying("{problem}; check that the profile fits", problem=problem))
            )
        return _LEVELS[word]

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        decoders: dict[bytes, dict[str, Decoder]] = {}
        for name, (line, command) in self._queries.items():
            if name in channels:
                decoders.setdefault(line, {})[name] = partial(self._number, name, command)
        return [Reading(*each) for each in decoders.items()]

    def _number(self, name: str, command: Command, reply: bytes) -> float | None:
        word, spec = _value(command, reply), self._inputs[name]
        if not spec.unit:
            return float(_LEVELS.get(word, math.nan))
        return to_si(scpi_number(word), self._member.step(name), spec.offset, spec.ends)


class _Line(bytes):
    """A command as it is sent, with the pattern of its reply."""

    reply: str | None


def _reply_to(line: bytes) -> str | None:
    return line.reply if isinstance(line, _Line) else None


def _fit(pattern: str | None, line: bytes) -> re.Match[str] | None:
    return re.fullmatch(pattern, line.decode("latin-1").strip()) if pattern else None


def _value(command: Command, reply: bytes) -> str:
    found = _fit(command.reply, reply)
    return (found[command.group] or "").lower() if found else ""


class _CommandFraming(LineFraming):
    def __init__(self, refusal: str | None) -> None:
        super().__init__(None, _USUAL_REPLY)
        self._refusal = refusal

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        return bytes(super().frame(unit, request, now))

    def _may_answer(self, line: bytes) -> bool:
        return bool(_fit(_reply_to(self._sent), line) or _fit(self._refusal, line))

    def reply_size(self, request: bytes) -> int:
        return self._size if _reply_to(request) else 0

    def look(self, unit: int, request: bytes) -> Hashable:
        return "a line"  # Two patterns may well fit the same reply.

    def diagnose(self) -> str:
        return saying("check the power, the cable, the baud, and that the profile fits")

    def refusal(self, reply: bytes) -> RefusedError | None:
        if _fit(self._refusal, reply):
            return RefusedError(
                saying(
                    "{reply}; check that the profile fits",
                    reply=ascii(reply[:40].decode("latin-1")),
                )
            )
        return None
