"""Recorded Modbus traffic, cut into requests and their replies."""

import struct
from collections.abc import Iterator

from drivers.modbus.framing import AsciiFraming, RtuFraming, TcpFraming
from drivers.modbus.pdu import reply_shape
from drivers.modbus.words import READS, Vocabulary
from drivers.traffic import RecordedBus, TrafficDecoder, Words


class ModbusDecoder(TrafficDecoder):
    def __init__(self, bus: RecordedBus) -> None:
        super().__init__()
        self._units = {
            each.unit: (each.name, Vocabulary(each, bus.roles[each.name]))
            for each in bus.plan.members
        }
        self._tcp, self._ascii = bus.plan.is_plain_tcp, bus.plan.line.framing == "ascii"
        self._rtu = (AsciiFraming if self._ascii else RtuFraming)(bus.plan.settings.echo)
        self._sent = self._request = self._heard = b""

    def hear(self, time: float, is_sent: bool, data: bytes) -> Iterator[Words]:
        if is_sent:
            yield from self.finish(time)
            yield from self._ask(time, data)
            return
        self._heard = (self._heard + data)[-1024:]
        if self._request and (reply := self._reply(data)):
            text = self._words.reply(self._request, reply)
            yield Words(self.device, "problem" if reply[0] & 0x80 else "reply", text, self._heard)
            self._request = self._heard = b""

    def finish(self, time: float) -> Iterator[Words]:
        if self._request or self._heard:
            stray = f"{len(self._heard)} bytes that fit no request" * bool(self._heard)
            text = "; ".join(filter(None, ["no reply" * bool(self._request), stray]))
            yield Words(self.device, "problem", text, self._heard)
        self._request = self._heard = b""

    def _ask(self, time: float, data: bytes) -> Iterator[Words]:
        try:
            body = self._body(data)
            self.device, self._words = self._units[body[0]]
            text = self._words.request(body[1:])
        except (LookupError, ValueError, struct.error):
            yield from super().hear(time, True, data)
            return
        self._sent, self._request = data, body[1:]
        self._rtu.frame(body[0], self._request, time)
        yield Words(self.device, "read" if body[1] in READS else "write", text, data)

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
