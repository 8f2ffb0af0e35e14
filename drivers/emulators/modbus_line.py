"""Cuts the bytes on an emulated line into requests, and frames the devices' replies."""

import struct
from collections.abc import Callable, Mapping

from pymodbus.framer import FramerRTU

from drivers.clock import now
from drivers.emulators.modbus import EmulatedModbusDevice

_STALE = 0.05  # a pty cannot keep the standard's gaps, so a part of a frame is kept this long
_LONGEST_PDU = 253
_READS = (1, 2, 3, 4)
_NO_GATEWAY = (0, 0xFF)  # the standard's units for a server that is addressed directly


class ModbusLine:
    """The devices' side of one Modbus bus."""

    def __init__(
        self,
        units: Mapping[int, EmulatedModbusDevice],
        is_tcp: bool,
        send: Callable[[bytes, float], None],
    ) -> None:
        self._units, self._send = units, send
        self._take = self._take_tcp if is_tcp else self._take_rtu
        self._buffer = b""
        self._heard = 0.0

    def hear(self, data: bytes) -> None:
        time = now()
        self._buffer = data if time - self._heard > _STALE else self._buffer + data
        self._heard = time
        while used := self._take(self._buffer):
            self._buffer = self._buffer[used:]

    def _take_rtu(self, buffer: bytes) -> int:
        if len(buffer) < 4:
            return 0
        size = _rtu_size(buffer)
        if size > len(buffer):
            return 0
        if FramerRTU.compute_CRC(buffer[:size]):
            return len(buffer)  # as on a real line, a bad CRC voids all up to the next silence
        unit, request = buffer[0], buffer[1 : size - 2]
        if unit == 0:
            self._broadcast(request)
        elif reply := self._ask(unit, request):
            self._send_rtu(bytes([unit]) + reply, unit)
        return size

    def _broadcast(self, request: bytes) -> None:
        """The standard allows only writes, and no reply. Some modules tell their unit id."""
        for unit, device in self._units.items():
            address = device.unit_register
            if request[0] not in _READS:
                self._ask(unit, request)
            elif (
                address is not None
                and request == struct.pack(">BHH", 3, address, 1)
                and (reply := self._ask(unit, request))
            ):
                self._send_rtu(b"\0" + reply, unit)

    def _send_rtu(self, body: bytes, unit: int) -> None:
        self._send(body + FramerRTU.compute_CRC(body).to_bytes(2), self._units[unit].reply_time)

    def _take_tcp(self, buffer: bytes) -> int:
        if len(buffer) < 8:
            return 0
        transaction, protocol, length, unit = struct.unpack_from(">HHHB", buffer)
        if not 2 <= length <= _LONGEST_PDU + 1:
            return len(buffer)
        if len(buffer) < 6 + length:
            return 0
        target = min(self._units) if unit in _NO_GATEWAY and len(self._units) == 1 else unit
        if not protocol and (reply := self._ask(target, buffer[7 : 6 + length])):
            header = struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit)
            self._send(header + reply, self._units[target].reply_time)
        return 6 + int(length)

    def _ask(self, unit: int, request: bytes) -> bytes | None:
        device = self._units.get(unit)
        return None if device is None or device.faults.gone else device.answer(request)


def _rtu_size(buffer: bytes) -> int:
    if buffer[1] in (15, 16):
        return 9 + (buffer[6] if len(buffer) > 6 else 0)
    return 8 if 1 <= buffer[1] <= 6 else len(buffer)
