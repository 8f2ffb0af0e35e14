"""Requests and replies, without their framing."""

import struct
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import (
    ReadCoilsRequest,
    ReadDiscreteInputsRequest,
    WriteMultipleCoilsRequest,
    WriteSingleCoilRequest,
)
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from knitrig_ground.sentences import quoted, saying

_READS: dict[int, type[ModbusPDU]] = {
    1: ReadCoilsRequest,
    2: ReadDiscreteInputsRequest,
    3: ReadHoldingRegistersRequest,
    4: ReadInputRegistersRequest,
}
_ACTIONS = {
    1: saying("reading coils"),
    2: saying("reading inputs"),
    3: saying("reading registers"),
    4: saying("reading input registers"),
    5: saying("writing a coil"),
    6: saying("writing a register"),
    15: saying("writing coils"),
    16: saying("writing registers"),
}
_REFUSALS = {
    1: saying("it lacks that function; check the profile and its write_functions"),
    2: saying("it has no such address; check that the profile fits the device"),
    3: saying("it does not take that value; check that the profile fits the device"),
    4: saying("it has failed, or its watchdog has run out; check the device, then reset"),
    5: saying("it has begun, but needs more time; try again"),
    6: saying("it is busy; try again"),
    8: saying("its memory has failed a check; have it serviced"),
    10: saying("the gateway has no path to it; check the gateway's settings"),
    11: saying("it does not answer the gateway; check its power, unit and baud"),
}


def _encode(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + request.x_encode()


@lru_cache(maxsize=256)
def read(function: int, address: int, count: int) -> bytes:
    return _encode(_READS[function](address=address, count=count))


def write_coil(address: int, level: bool) -> bytes:
    return _encode(WriteSingleCoilRequest(address=address, bits=[level]))


def write_coils(address: int, levels: Sequence[bool]) -> bytes:
    return _encode(WriteMultipleCoilsRequest(address=address, bits=list(levels)))


def pulse_coil(address: int, ticks: int) -> bytes:
    """Function 5 with a time for its value, which pymodbus would turn into a plain "on"."""
    return struct.pack(">BHH", 5, address, ticks)


def write_register(address: int, value: int, functions: Collection[int] = (6,)) -> bytes:
    if 6 not in functions:
        return write_registers(address, [value])
    return _encode(WriteSingleRegisterRequest(address=address, registers=[value]))


def write_registers(address: int, values: Sequence[int]) -> bytes:
    return _encode(WriteMultipleRegistersRequest(address=address, registers=list(values)))


@lru_cache(maxsize=256)  # polling repeats a few requests
def reply_shape(request: bytes) -> tuple[bytes, int]:
    """How the good reply to a request begins, and its size."""
    function = request[0]
    if function not in _READS:
        return request[:5], 5
    count = request[3] << 8 | request[4]
    size = (count + 7) // 8 if function <= 2 else 2 * count
    return bytes((function, size)), 2 + size


def bits(reply: bytes) -> int:
    """The bits of a reply, the first as the lowest."""
    return int.from_bytes(reply[2:], "little")


def registers(reply: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f">{reply[1] // 2}H", reply, 2)


def describe(request: bytes) -> str:
    action, address = _ACTIONS[request[0]], request[1:3].hex().upper()
    return saying("{action} at 0x{address}", action=action, address=address)


def describe_refusal(reply: bytes, own: Mapping[str, str] | None = None) -> str:
    """`own` has a profile's meanings, by code."""
    usual = _REFUSALS.get(reply[1], saying("see the manual of the device"))
    code, meaning = reply[1], quoted((own or {}).get(str(reply[1]), usual))
    return saying("exception {code}: {meaning}", code=code, meaning=meaning)
