"""Modbus requests and replies in words, with the names that a rig gives to their addresses."""

import math
import struct
from collections.abc import Mapping

from drivers.modbus import pdu
from drivers.modbus.inputs import register_value
from drivers.modbus.layout import Bits, ModbusLayout
from drivers.wiring import Member
from knitrig_ground.units import show

READS = (1, 2, 3, 4)


class Vocabulary:
    """One device. `roles` gives the rig's name for each of its channels that is wired."""

    def __init__(self, member: Member, roles: Mapping[str, str]) -> None:
        self._layout, self._roles, self._step = member.layout(ModbusLayout), roles, member.step

    def request(self, request: bytes) -> str:
        function, address, value = struct.unpack_from(">BHH", request)
        pulse, coils = self._layout.pulse, self._layout.coils
        if function == 5 and pulse and coils and 0 <= address - pulse.address < coils.count:
            return f"pulse {self._relay(address - pulse.address)} for {value * pulse.tick:g} s"
        if function in (5, 15) and coils and 0 <= address - coils.address < coils.count:
            count, bits = (1, value >> 8) if function == 5 else (value, pdu.bits(request[4:]))
            first = address - coils.address
            levels = (f"{self._relay(first + n)} {_level(bits >> n & 1)}" for n in range(count))
            return f"set {', '.join(levels)}"
        if function in (6, 16):
            values = (value,) if function == 6 else pdu.registers(request[4:])
            return self._register_write(address, values)
        if function in (1, 2):
            return "read the relays" if function == 1 else "read the digital inputs"
        if function in READS and (names := self._inputs_in(function, address, value)):
            return f"read {', '.join(self._roles.get(name, name) for name in names)}"
        if function == 3 and (held := self._setpoints_in(address, (0,) * value)):
            return f"read back {', '.join(held)}"
        if function in READS:
            return f"read {value} register{'s' * (value > 1)} at 0x{address:04X}"
        return pdu.describe(request)

    def reply(self, request: bytes, reply: bytes) -> str:
        function, address, count = struct.unpack_from(">BHH", request)
        if reply[0] & 0x80:
            return f"refused with {pdu.describe_refusal(reply, self._layout.exceptions)}"
        if function == 1:
            return self._bank(reply, self._layout.coils, "")
        if function == 2:
            return self._bank(reply, self._layout.discrete_inputs, "di")
        if function not in READS:
            return "done"
        names = self._inputs_in(function, address, count)
        readings = (self._reading(name, address, reply) for name in names)
        held = self._setpoints_in(address, pdu.registers(reply)) if function == 3 else {}
        return ", ".join([*readings, *map(" ".join, held.items())]) or " ".join(
            map(str, pdu.registers(reply))
        )

    def _relay(self, index: int) -> str:
        return self._named(str(index + 1))

    def _named(self, channel: str) -> str:
        label = f"relay {channel}" if channel.isdecimal() else channel
        return f"{label} ({self._roles[channel]})" if channel in self._roles else label

    def _bank(self, reply: bytes, bank: Bits | None, prefix: str) -> str:
        bits, count = (bank.bits(reply), bank.count) if bank else (pdu.bits(reply), 8 * reply[1])
        on = [self._named(f"{prefix}{n + 1}") for n in range(count) if bits >> n & 1]
        return f"on: {', '.join(on)}" if on else "all off"

    def _register_write(self, address: int, values: tuple[int, ...]) -> str:
        for name, output in self._layout.output.items():
            if output.address == address and values[0] in (output.on, output.off):
                return f"set {self._named(name)} {_level(values[0] == output.on)}"
        if given := self._setpoints_in(address, values):
            return f"set {', '.join(map(' to '.join, given.items()))}"
        purpose = " (watchdog)" * any(
            step.address == address for step in self._layout.watchdog_steps
        )
        return f"write {' '.join(map(str, values))} to register 0x{address:04X}{purpose}"

    def _setpoints_in(self, address: int, words: tuple[int, ...]) -> dict[str, str]:
        data = struct.pack(f">{len(words)}H", *words)
        return {
            self._named(name): show(each.value(data[2 * first :][: 2 * each.words]), each.unit)
            for name, each in self._layout.setpoint.items()
            for place in (each.address, each.reported_at)
            if 0 <= (first := place - address) <= len(words) - each.words
        }

    def _inputs_in(self, function: int, address: int, count: int) -> list[str]:
        return [
            name
            for name, place in self._layout.input.items()
            if place.function == function and 0 <= place.address - address <= count - place.words
        ]

    def _reading(self, name: str, address: int, reply: bytes) -> str:
        """What the device said, before any calibration or gear ratio."""
        place, role = self._layout.input[name], self._roles.get(name, name)
        value = register_value(
            place, place.address - address, {name: self._step(name)}, name, reply
        )
        if value is None:
            return f"{role} has no reading"
        return f"{role} {'is beyond its range' if math.isinf(value) else show(value, place.unit)}"


def _level(on: int) -> str:
    return "on" if on else "off"
