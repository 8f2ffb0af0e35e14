"""The DYN-200's binary frame: torque's size, then its sign and the speed, then a Modbus CRC."""

from functools import lru_cache

from pymodbus.framer import FramerRTU

from drivers.stream.framer import Framer, Row, SlidingFramer


@lru_cache(maxsize=4096)  # a steady machine repeats a few frames, and the CRC is the main cost
def decode(frame: bytes) -> Row | None:
    """Torque and speed in counts, or None if the CRC is wrong."""
    if FramerRTU.compute_CRC(frame):
        return None
    torque = frame[0] << 8 | frame[1]
    return -torque if frame[2] & 0x80 else torque, (frame[2] & 0x7F) << 8 | frame[3]


def framer() -> Framer:
    return SlidingFramer(6, decode)
