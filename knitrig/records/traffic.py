"""A record's wire traffic, decoded."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from drivers.modbus.framing import AsciiFraming, RtuFraming, TcpFraming
from drivers.modbus.pdu import reply_shape
from drivers.profile import Profile
from knitrig.records.errors import RecordError
from knitrig.records.modbus_words import READS, Vocabulary
from knitrig.records.reader import Frame, Record
from knitrig_ground.argument_names import passing

STREAM_PERIOD = 1.0


class Message(NamedTuple):
    """A request, a reply, or up to a second of a stream."""

    time: float
    bus: str
    device: str
    kind: Literal["read", "write", "reply", "problem", "stream", "bytes"]
    text: str
    data: bytes = b""


def decode_traffic(record: Path | str, bus: str | None = None) -> Iterator[Message]:
    """Yields each message's `time`, `bus`, `device`, `kind`, `text` and `data`, in order of time.

    A stream is summed up at the end of each second.
    """
    with Record(record) as opened:
        if next(opened.traffic(), None) is None:
            raise RecordError(
                f"{record} holds no wire traffic. Run again with {passing('traffic', True)}."
            )
        known = (opened.header.get("rig") or {}).get("bus", {})
    if bus is not None and bus not in known:
        raise RecordError(f"{record} has no bus {bus!r}. Its buses are: {', '.join(known)}.")
    return _messages(record, bus)


def _messages(path: Path | str, only: str | None) -> Iterator[Message]:
    buses: dict[str, _Bus] = {}
    with Record(path) as record:
        for frame in record.traffic():
            if only not in (None, frame.bus):
                continue
            if frame.bus not in buses:
                buses[frame.bus] = _listener(record, frame.bus)
            yield from buses[frame.bus].hear(frame)
        for bus in buses.values():
            yield from bus.finish(record.duration)


class _Bus:
    """A bus whose protocol has no words here."""

    def __init__(self, name: str, device: str = "") -> None:
        self.name, self.device = name, device

    def hear(self, frame: Frame) -> Iterator[Message]:
        verb = "sent" if frame.direction == "tx" else "received"
        text = f"{verb} {frame.data.hex(' ')}"
        yield Message(frame.time, self.name, self.device, "bytes", text, frame.data)

    def finish(self, time: float) -> Iterator[Message]:
        yield from ()


class _Stream(_Bus):
    def __init__(self, name: str, device: str, record: Record, inputs: list[str]) -> None:
        super().__init__(name, device)
        self._record, self._inputs = record, inputs
        self._began, self._bytes = math.inf, 0

    def hear(self, frame: Frame) -> Iterator[Message]:
        if frame.direction == "tx":
            yield from super().hear(frame)
            return
        self._began, self._bytes = min(self._began, frame.time), self._bytes + len(frame.data)
        if frame.time - self._began >= STREAM_PERIOD:
            yield from self.finish(frame.time)

    def finish(self, time: float) -> Iterator[Message]:
        if self._bytes:
            text = f"{self._bytes} bytes in {time - self._began:.3f} s"
            for name in self._inputs:
                count = len(self._record.samples(name, self._began, time)[0])
                text += f", {count} samples of {name}"
            yield Message(time, self.name, self.device, "stream", text)
        self._began, self._bytes = time, 0


class _Modbus(_Bus):
    def __init__(
        self, name: str, settings: dict[str, Any], units: dict[int, tuple[str, Vocabulary]]
    ) -> None:
        super().__init__(name)
        self._units, self._tcp = units, settings["port"].startswith("tcp://")
        self._ascii = settings.get("framing") == "ascii"
        self._rtu = (AsciiFraming if self._ascii else RtuFraming)(settings.get("echo", False))
        self._sent = self._request = self._heard = b""

    def hear(self, frame: Frame) -> Iterator[Message]:
        if frame.direction == "tx":
            yield from self.finish(frame.time)
            yield from self._ask(frame)
            return
        self._heard = (self._heard + frame.data)[-1024:]
        if self._request and (reply := self._reply(frame.data)):
            text = self._words.reply(self._request, reply)
            kind: Any = "problem" if reply[0] & 0x80 else "reply"
            yield Message(frame.time, self.name, self.device, kind, text, self._heard)
            self._request = self._heard = b""

    def finish(self, time: float) -> Iterator[Message]:
        if self._request or self._heard:
            stray = f"{len(self._heard)} bytes that fit no request" * bool(self._heard)
            text = "; ".join(filter(None, ["no reply" * bool(self._request), stray]))
            yield Message(time, self.name, self.device, "problem", text, self._heard)
        self._request = self._heard = b""

    def _ask(self, frame: Frame) -> Iterator[Message]:
        try:
            body = self._body(frame.data)
            self.device, self._words = self._units[body[0]]
            text = self._words.request(body[1:])
        except (LookupError, ValueError, struct.error):
            yield from super().hear(frame)
            return
        self._sent, self._request = frame.data, body[1:]
        self._rtu.frame(body[0], self._request, frame.time)
        kind: Any = "read" if body[1] in READS else "write"
        yield Message(frame.time, self.name, self.device, kind, text, frame.data)

    def _body(self, data: bytes) -> bytes:
        """A request's unit and PDU."""
        if self._tcp:
            return data[TcpFraming.overhead - 1 :]
        return bytes.fromhex(data[1:-4].decode()) if self._ascii else data[:-2]

    def _reply(self, data: bytes) -> bytes | None:
        if not self._tcp:
            return self._rtu.feed(data)
        _, found, rest = self._heard.partition(self._sent[:4])  # The transaction and protocol ids.
        reply = rest[3:]
        size = 2 if reply[:1] >= b"\x80" else reply_shape(self._request)[1]
        return reply[:size] if found and len(reply) >= size else None


def _listener(record: Record, bus: str) -> _Bus:
    rig, profiles = record.header.get("rig") or {}, record.header.get("profiles") or {}
    units, line = {}, {}
    for device, settings in rig.get("device", {}).items():
        if settings["bus"] != bus or device not in profiles:
            continue
        profile, roles = Profile.model_validate(profiles[device]), _roles(rig, device)
        if profile.stream:
            return _Stream(bus, device, record, [*roles.values()])
        if layout := profile.modbus:
            words = Vocabulary(layout, roles, settings.get("decimals", {}))
            units[settings.get("unit", layout.unit)] = device, words
            line = {"framing": profile.line.framing}
    return _Modbus(bus, line | rig["bus"][bus], units) if units else _Bus(bus)


def _roles(rig: dict[str, Any], device: str) -> dict[str, str]:
    """The rig's name for each wired channel of a device."""
    wires = [(wire["to"], role) for role, wire in rig.get("output", {}).items()]
    wires += [(wire["from"], name) for name, wire in rig.get("input", {}).items()]
    terminals = ((*terminal.rpartition("."), role) for terminal, role in wires)
    return {channel: role for owner, _, channel, role in terminals if owner == device}
