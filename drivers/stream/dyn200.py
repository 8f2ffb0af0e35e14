"""The DYN-200's binary frame: torque's size, then its sign and the speed, then a Modbus CRC."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pymodbus.framer import FramerRTU

from drivers.foresight import Floats
from drivers.stream.framer import Framer, Row, SlidingFramer

_CRC_TABLE = np.array(FramerRTU.crc16_table, np.uint16)


@lru_cache(maxsize=4096)  # a steady machine repeats a few frames, and the CRC is the main cost
def decode(frame: bytes) -> Row | None:
    """Torque and speed in counts, or None if the CRC is wrong."""
    if FramerRTU.compute_CRC(frame):
        return None
    torque = frame[0] << 8 | frame[1]
    return -torque if frame[2] & 0x80 else torque, (frame[2] & 0x7F) << 8 | frame[3]


def checksums(rows: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """The Modbus CRC of each row. pymodbus takes one at a time, and a microsecond for each."""
    crc = np.full(len(rows), 0xFFFF, np.uint16)
    for column in rows.T:
        crc = crc >> 8 ^ _CRC_TABLE.take(crc.astype(np.uint8) ^ column)
    return crc


def decode_block(data: bytes) -> Floats | None:
    """As `decode` for whole frames; None if any is spoilt."""
    if checksums(np.frombuffer(data, np.uint8).reshape(-1, 6)).any():
        return None
    torque, rest, _ = np.frombuffer(data, ">u2").astype(int).reshape(-1, 3).T
    return np.array([np.where(rest & 0x8000, -torque, torque), rest & 0x7FFF], float).T


class _Framer(SlidingFramer):
    def foresee(self, data: bytes) -> Floats | None:
        is_in_step = self._locked and not self._buffer and not len(data) % self.size
        return decode_block(data) if is_in_step else None


def framer() -> Framer:
    return _Framer(6, decode)
