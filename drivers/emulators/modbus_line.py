"""Cuts the bytes on an emulated line into requests, and frames the devices' replies."""

import re
import struct
from collections.abc import Callable, Mapping
from functools import lru_cache

from pymodbus.framer import FramerRTU

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.modbus import EmulatedModbusDevice
from drivers.emulators.terminals import Terminals
from drivers.modbus.layout import ModbusLayout
from drivers.wiring import BusPlan
from knitrig_ground.clock import now

_STALE = 0.05  # a pty cannot keep the standard's gaps, so a part of a frame is kept this long
_LONGEST_PDU = 253
_READS = (1, 2, 3, 4)
_ASCII_STALE = 1.0  # the standard's limit between two characters
_crc = lru_cache(maxsize=256)(FramerRTU.compute_CRC)  # polling repeats a few frames
_ASCII_FRAME = re.compile(rb":((?:[0-9A-F]{2}){3,255})\r\n")
_BUSY = 6
_NO_GATEWAY = (0, 0xFF)  # the standard's units for a server that is addressed directly


def emulate_modbus(
    plan: BusPlan, bus: EmulatedBus, wired: Mapping[str, Terminals], seed: int
) -> list[EmulatedModbusDevice]:
    units = {
        each.unit or 0: EmulatedModbusDevice(
            each, each.layout(ModbusLayout), wired[each.name], seed
        )
        for each in plan.members
    }
    is_ascii = plan.line.framing == "ascii"

    def listener(on: EmulatedBus) -> Callable[[bytes], None]:
        return ModbusLine(units, plan.is_plain_tcp, on.send, is_ascii, on.is_busy, on.lateness).hear

    bus.listener, bus.make_listener = listener(bus), listener
    return list(units.values())


class ModbusLine:
    """The devices' side of one Modbus bus."""

    def __init__(
        self,
        units: Mapping[int, EmulatedModbusDevice],
        is_tcp: bool,
        send: Callable[[bytes, float], None],
        is_ascii: bool = False,
        is_busy: Callable[[], bool] = lambda: False,
        lateness: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self._units, self._send = units, send
        self._take = self._take_tcp if is_tcp else self._take_ascii if is_ascii else self._take_rtu
        self._is_ascii, self._is_busy, self._lateness = is_ascii, is_busy, lateness
        self._buffer = b""
        self._heard = 0.0

    def hear(self, data: bytes) -> None:
        time = now()
        is_stale = time - self._heard > (_ASCII_STALE if self._is_ascii else _STALE)
        self._buffer = data if is_stale else self._buffer + data
        self._heard = time
        while used := self._take(self._buffer):
            self._buffer = self._buffer[used:]

    def _take_rtu(self, buffer: bytes) -> int:
        if len(buffer) < 4:
            return 0
        size = _rtu_size(buffer)
        if size > len(buffer):
            return 0
        if _crc(buffer[:size]):
            return len(buffer)  # as on a real line, a bad CRC voids all up to the next silence
        self._serve(buffer[0], buffer[1 : size - 2])
        return size

    def _take_ascii(self, buffer: bytes) -> int:
        used = buffer.find(b"\n") + 1
        if found := _ASCII_FRAME.search(buffer[:used]):
            body = bytes.fromhex(found[1].decode())
            if sum(body) % 256 == 0:
                self._serve(body[0], body[1:-1])
        return used or max(0, len(buffer) - 4 * _LONGEST_PDU)

    def _serve(self, unit: int, request: bytes) -> None:
        if unit == 0:
            self._broadcast(request)
        elif reply := self._ask(unit, request):
            self._reply(bytes([unit]) + reply, unit)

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
                self._reply(b"\0" + reply, unit)

    def _reply(self, body: bytes, unit: int) -> None:
        if self._is_ascii:
            frame = f":{body.hex()}{-sum(body) % 256:02x}\r\n".upper().encode()
        else:
            frame = body + _crc(body).to_bytes(2)
        self._send(frame, self._units[unit].reply_time)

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
            if self._units[target].swaps_transaction_id:
                transaction = int.from_bytes(buffer[:2], "little")
            header = struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit)
            self._send(header + reply, self._units[target].reply_time)
        return 6 + int(length)

    def _ask(self, unit: int, request: bytes) -> bytes | None:
        device = self._units.get(unit)
        if device is None or device.faults.gone or now() < device.deaf_until:
            return None
        if self._is_busy():
            return bytes([request[0] | 0x80, _BUSY])
        return device.answer(request, self._lateness())


def _rtu_size(buffer: bytes) -> int:
    if buffer[1] in (15, 16):
        return 9 + (buffer[6] if len(buffer) > 6 else 0)
    return 8 if 1 <= buffer[1] <= 6 else len(buffer)
