"""An emulated GSV-8 bridge amplifier."""

import math
import struct

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import Sensor
from drivers.emulators.stream import EmulatedStream
from drivers.emulators.terminals import Terminals
from drivers.stream.layout import StreamLayout
from drivers.wiring import BusPlan

_STOP, _START, _ONE_READING, _READ_RATE, _WRITE_RATE = 0x23, 0x24, 0x3B, 0x8A, 0x8B
_PARAMETER_BYTES = {_STOP: 0, _START: 0, _ONE_READING: 0, _READ_RATE: 0, _WRITE_RATE: 4}
_OK, _UNKNOWN, _TOO_LARGE, _TOO_SMALL, _WRONG_COUNT = 0x00, 0x40, 0x54, 0x55, 0x5B
_LEAST_RATE, _MOST_RATE = 0.1, 12_000
_CHANNELS = 8


class EmulatedGsv(EmulatedStream):
    """It sends all eight channels as floats, and powers up at its profile's rate."""

    def __init__(
        self, plan: BusPlan, layout: StreamLayout, terminals: Terminals, bus: EmulatedBus, seed: int
    ) -> None:
        used = {each.channel for each in layout.input.values()}
        count = max(_CHANNELS, *used)
        values = "".join("f" if n + 1 in used else "4x" for n in range(count))
        self._frame = struct.Struct(f">3s{values}B")
        self._head = bytes([0xAA, 0x10 | count - 1, 0xB0])
        self._heard = b""
        super().__init__(plan, self._frames, terminals, bus, seed)
        self.rate = layout.rate or self.rate
        bus.listener = self._hear

    def _frames(self, columns: list[list[float]]) -> bytes:
        count = len(columns[0])
        heads = [self._head] * count
        if self.faults.clips:
            over = self._head[:2] + b"\xb1"
            rows = zip(*columns, strict=True)
            heads = [over if any(map(math.isinf, row)) else self._head for row in rows]
            columns = list(map(Sensor.saturated, self._sensors.values(), columns))
        return b"".join(map(self._frame.pack, heads, *columns, [0x85] * count))

    def _hear(self, data: bytes) -> None:
        heard = b"" if self.faults.gone else self._heard + data
        while len(heard) >= 4:
            size = 4 + (heard[1] & 0x0F)
            is_request = heard[0] == 0xAA and heard[1] & 0xF0 == 0x90
            if is_request and len(heard) < size:
                break
            if is_request and heard[size - 1] == 0x85:
                self._send(self._answer(heard[2], heard[3 : size - 1]), self.reply_time)
                heard = heard[size:]
            else:
                heard = heard[1:]
        self._heard = heard

    def _answer(self, command: int, parameters: bytes) -> bytes:
        if command not in _PARAMETER_BYTES:
            return _reply(_UNKNOWN)
        if len(parameters) != _PARAMETER_BYTES[command]:
            return _reply(_WRONG_COUNT)
        if command == _ONE_READING:
            return self._frames([[self.sense(name)] for name in self.inputs])
        if command == _READ_RATE:
            return _reply(_OK, struct.pack(">f", self.rate))
        if command == _WRITE_RATE:
            (rate,) = struct.unpack(">f", parameters)
            if not _LEAST_RATE <= rate <= _MOST_RATE:
                return _reply(_TOO_LARGE if rate > _MOST_RATE else _TOO_SMALL)
            self.rate = rate
        else:
            self.is_streaming = command == _START
        return _reply(_OK)


def _reply(code: int, payload: bytes = b"") -> bytes:
    return bytes([0xAA, 0x50 | len(payload), code, *payload, 0x85])
