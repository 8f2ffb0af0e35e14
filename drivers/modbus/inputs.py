"""Plans the reads that cover a set of inputs, and turns their replies into SI. No I/O."""

import math
import struct
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from drivers.modbus import pdu
from drivers.modbus.layout import ModbusLayout, RegisterInput
from drivers.wiring import Member

_MOST_REGISTERS = 125

Decoder = Callable[[bytes], float | None]
"""Takes a reply and gives a channel's value, or None if the device has no reading."""


@dataclass(frozen=True)
class Reading:
    """One request, and the channels that its reply holds."""

    request: bytes
    decoders: dict[str, Decoder]


def plan_readings(member: Member, layout: ModbusLayout, wanted: Collection[str]) -> list[Reading]:
    readings = []
    bits: dict[str, Decoder] = {
        name: partial(_bit, index)
        for index, name in enumerate(layout.digital_inputs)
        if name in wanted
    }
    if bits and (bank := layout.discrete_inputs):
        readings.append(Reading(pdu.read(2, bank.address, bank.count), bits))
    for block in _blocks({name: each for name, each in layout.input.items() if name in wanted}):
        first = next(iter(block.values()))
        count = max(each.address + each.words for each in block.values()) - first.address
        decoders: dict[str, Decoder] = {
            name: partial(_number, each, each.address - first.address, member.step(name))
            for name, each in block.items()
        }
        readings.append(Reading(pdu.read(first.function, first.address, count), decoders))
    return readings


def _blocks(inputs: dict[str, RegisterInput]) -> list[dict[str, RegisterInput]]:
    """Runs of neighbours: a read across a hole in the map may be refused."""
    blocks: list[dict[str, RegisterInput]] = []
    function = start = end = 0
    for name, each in sorted(inputs.items(), key=lambda item: (item[1].function, item[1].address)):
        last = each.address + each.words
        if each.function != function or each.address > end or last - start > _MOST_REGISTERS:
            blocks.append({})
            function, start, end = each.function, each.address, last
        blocks[-1][name] = each
        end = max(end, last)
    return blocks


def _bit(index: int, reply: bytes) -> float:
    return float(pdu.bits(reply) >> index & 1)


def _number(register: RegisterInput, position: int, step: float, reply: bytes) -> float | None:
    data = reply[2 + 2 * position :][: 2 * register.words]
    if register.word_order == "low-first":
        data = data[2:] + data[:2]
    value: float = struct.unpack(register.code, data)[0] * step + register.offset
    return value if math.isfinite(value) and data != register.marker() else None
