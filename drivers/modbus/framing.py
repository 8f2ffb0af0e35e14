"""Frames a request, and finds its reply among whatever else arrives. No I/O.

pymodbus builds the frames and checks the CRC. The search is ours, since its RTU decoder
throws a good reply away together with any junk or echo in front of it.
"""

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.device import Heard
from drivers.exchange.framing import Framing
from drivers.exchange.request import BusyError, FailureError, RefusedError, UnreachedError
from drivers.modbus.pdu import describe, describe_refusal, reply_shape
from knitrig_ground.sentences import saying

_MOST_BUFFERED = 1024
_REPLY_REPEATS_REQUEST = (5, 6)
_REFUSALS = {4: FailureError, 6: BusyError, 11: UnreachedError}
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,})\r\n")
_crc = lru_cache(maxsize=256)(FramerRTU.compute_CRC)  # polling repeats a few frames


class _ModbusFraming(Framing):
    exceptions: Mapping[int, Mapping[str, str]] = {}
    """The profiles' own meanings of exception codes, by unit."""
    _unit = 0

    def reply_size(self, request: bytes) -> int:
        return reply_shape(request)[1]

    def describe(self, unit: int, request: bytes) -> str:
        return saying("{request} of unit {unit}", request=describe(request), unit=unit)

    def refusal(self, reply: bytes) -> RefusedError | None:
        if not reply[0] & 0x80:
            return None
        kind = _REFUSALS.get(reply[1], RefusedError)
        return kind(describe_refusal(reply, self.exceptions.get(self._unit)))


class TcpFraming(_ModbusFraming):
    """Modbus TCP, where a transaction id ties each reply to its request."""

    overhead = 7

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = 0
        self._replies: list[tuple[bytes, int]] = []

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        head, size = reply_shape(request)
        self._replies = [
            (self._framer.encode(start.ljust(length), unit, self._transaction), len(start))
            for start, length in ((head, size), (bytes([request[0] | 0x80]), 2))
        ]
        self._buffer, self._unit = b"", unit
        return self._framer.encode(request, unit, self._transaction)

    def feed(self, data: bytes) -> bytes | None:
        self._buffer = buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        for model, known in self._replies:
            start = buffer.find(model[: self.overhead + known])
            if 0 <= start <= len(buffer) - len(model):
                return buffer[start + self.overhead : start + len(model)]
        return None

    def look(self, unit: int, request: bytes) -> Hashable:
        return None

    def heard(self) -> Heard:
        for model, known in self._replies:
            if model[0] != model[1] and model[1::-1] + model[2:][: 5 + known] in self._buffer:
                return "swapped_id"
        return "other_bytes" if self._buffer else "nothing"

    def diagnose(self) -> str:
        if self.heard() == "swapped_id":
            return saying(
                "the reply came with the two bytes of its transaction id swapped; update the "
                "gateway, or make it transparent and use rtu+tcp://"
            )
        if self._buffer:
            return saying(
                "other bytes came; check the profile, and whether the port should be rtu+tcp://"
            )
        return saying("check the unit and the power, and whether the port should be rtu+tcp://")


class RtuFraming(_ModbusFraming):
    """Modbus RTU, where only its shape and its time tie a reply to a request."""

    overhead = 3
    _kind: type[FramerBase] = FramerRTU

    def __init__(self, echo: bool) -> None:
        self._encode = lru_cache(maxsize=256)(self._kind(DecodePDU(is_server=False)).encode)
        self._declared_echo = self.echoes = echo

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        head, size = reply_shape(request)
        self._shapes = [(bytes([unit]) + head, size + 3), (bytes([unit, request[0] | 0x80]), 5)]
        self._sent = self._encode(request, unit, 0)
        self._unit, self._function = unit, request[0]
        self._buffer = b""
        self._echo_seen = False
        return self._sent

    def feed(self, data: bytes) -> bytes | None:
        self._buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        if not self._pass_echo() or not (found := self._take()):
            return None
        if not self._echo_seen and not self._buffer:  # not even a spoilt echo came
            self.echoes = self._declared_echo
        return found[1]

    def look(self, unit: int, request: bytes) -> Hashable:
        return unit, reply_shape(request)

    def heard(self) -> Heard:
        unechoed = self.echoes and not self._echo_seen
        return "other_bytes" if self._buffer and not unechoed else "nothing"

    def diagnose(self) -> str:
        if self.echoes and not self._echo_seen:
            return saying(
                "nor did the adapter echo the request; check the cable and the echo setting"
            )
        if self._buffer:
            return saying(
                "other bytes came; check the baud, the parity, the profile and the termination"
            )
        mend = saying("check the power, the A and B wires, the baud and the unit")
        return (
            saying("only the adapter's echo came; {mend}", mend=mend) if self._echo_seen else mend
        )

    def reset(self) -> None:
        self.echoes = self._declared_echo

    def _pass_echo(self) -> bool:
        """Drop the adapter's echo; False while one is still awaited."""
        is_like_reply = self._function in _REPLY_REPEATS_REQUEST
        if self._echo_seen or (is_like_reply and not self.echoes):
            return True
        _, echo, rest = self._buffer.partition(self._sent)
        if echo:
            self.echoes = self._echo_seen = True
            self._buffer = rest
        return self._echo_seen or not (self._declared_echo or is_like_reply)

    def _take(self) -> tuple[tuple[bytes, int], bytes] | None:
        buffer = self._buffer
        for shape in self._shapes:
            head, size = shape
            start = buffer.find(head)
            while 0 <= start <= len(buffer) - size:
                end = start + size
                # The CRC of a frame that ends in its own CRC is zero.
                if _crc(buffer[start:end]) == 0:
                    self._buffer = buffer[:start] + buffer[end:]
                    return shape, buffer[start + 1 : end - 2]
                start = buffer.find(head, start + 1)
        return None


class AsciiFraming(RtuFraming):
    """Modbus ASCII: RTU's exchange, with each byte as two characters and a sum for a CRC."""

    _kind = FramerAscii

    def wire_size(self, size: int) -> int:
        return 2 * (size + 2) + 3

    def _take(self) -> tuple[tuple[bytes, int], bytes] | None:
        for found in _ASCII_FRAME.finditer(self._buffer):
            body = bytes.fromhex(found[1].decode())
            for shape in self._shapes:
                head, rtu_size = shape
                fits = body.startswith(head) and len(body) == rtu_size - 1
                if fits and FramerAscii.check_LRC(body[:-1], body[-1]):
                    self._buffer = self._buffer[: found.start()] + self._buffer[found.end() :]
                    return shape, body[1:-1]
        return None
