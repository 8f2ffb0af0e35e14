"""Plans the reads that cover a set of inputs, and turns their replies into SI. No I/O."""

import math
import struct
from collections.abc import Collection, Mapping
from functools import partial

from drivers.exchange.driver import Decoder, Reading
from drivers.marks import to_si
from drivers.modbus import pdu
from drivers.modbus.layout import Bits, ModbusLayout, RegisterInput


def plan_readings(
    layout: ModbusLayout, wanted: Collection[str], steps: Mapping[str, float]
) -> list[Reading]:
    """`steps`, the SI value of a count, is looked up for each reply: a device may report it."""
    readings = []
    if bank := layout.discrete_inputs:
        bits: dict[str, Decoder] = {
            name: partial(_bit, bank, index)
            for index, name in enumerate(layout.digital_inputs)
            if name in wanted
        }
        if bits:
            readings.append(Reading(pdu.read(2, bank.address, bank.count), bits))
    registers = {name: each for name, each in layout.input.items() if name in wanted}
    for block in _blocks(registers, layout.most_registers):
        first = next(iter(block.values()))
        count = max(each.address + each.words for each in block.values()) - first.address
        decoders: dict[str, Decoder] = {
            name: partial(register_value, each, each.address - first.address, steps, name)
            for name, each in block.items()
        }
        readings.append(Reading(pdu.read(first.function, first.address, count), decoders))
    return readings


def _blocks(inputs: dict[str, RegisterInput], most: int) -> list[dict[str, RegisterInput]]:
    """Runs of neighbours: a read across a hole in the map may be refused."""
    blocks: list[dict[str, RegisterInput]] = []
    function = start = end = 0
    for name, each in sorted(inputs.items(), key=lambda item: (item[1].function, item[1].address)):
        last = each.address + each.words
        if each.function != function or each.address > end or last - start > most:
            blocks.append({})
            function, start, end = each.function, each.address, last
        blocks[-1][name] = each
        end = max(end, last)
    return blocks


def _bit(bank: Bits, index: int, reply: bytes) -> float:
    return float(bank.bits(reply) >> index & 1)


def register_value(
    register: RegisterInput, position: int, steps: Mapping[str, float], name: str, reply: bytes
) -> float | None:
    data = register.high_first(reply[2 + 2 * position :][: 2 * register.words])
    if data == register.marker():
        return None
    if data == register.marker("over_range"):
        return math.inf
    return to_si(struct.unpack(register.code, data)[0], steps[name], register.offset, register.ends)
