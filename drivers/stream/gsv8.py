"""The GSV-8's frames: 0xAA, a header, a status or code, big-endian floats, 0x85. No I/O."""

import struct
from collections import deque
from collections.abc import Sequence

import numpy as np

from drivers.foresight import Floats
from drivers.stream.framer import Overloaded, Row
from knitrig_ground.sentences import saying

STOP, START, READ_RATE, WRITE_RATE = 0x23, 0x24, 0x8A, 0x8B
_FIRST, _LAST = 0xAA, 0x85
_MEASUREMENT, _REPLY, _REQUEST = 0x10, 0x50, 0x90
_FLOATS = 0xB0
_VALUE_SIZES = {0x90: 2, 0xA0: 3, _FLOATS: 4}
_OVERLOAD = 0x01


def request(command: int, payload: bytes = b"") -> bytes:
    return bytes([_FIRST, _REQUEST | len(payload), command, *payload, _LAST])


class GsvFramer:
    """With no checksum, a frame counts only next to another. Like frames are unpacked at once."""

    def __init__(self, channels: Sequence[int]) -> None:
        self.size = 36
        self.complaint = ""
        self.replies: deque[tuple[int, bytes]] = deque(maxlen=8)
        """The error code and the payload of the latest replies."""
        gaps = (now - before - 1 for before, now in zip([0, *channels], channels, strict=False))
        self._format = ">3x" + "".join(f"{4 * gap}xf" for gap in gaps)
        self._columns = [channel - 1 for channel in channels]
        self._least_size = struct.calcsize(self._format) + 1
        self._buffer = b""
        self._locked = False
        self._skipped: int | None = None  # junk before the first frame is no loss

    def feed(self, data: bytes) -> list[Row | None]:
        buffer, at = self._buffer + data, 0
        rows: list[Row | None] = []
        self.complaint = ""
        while (size := self._frame_at(buffer, at)) is not None:
            if not size:
                at, self._locked = at + 1, False
                self._skipped = None if self._skipped is None else self._skipped + 1
            elif buffer[at + 1] & 0xF0 == _REPLY:
                self.replies.append((buffer[at + 2], buffer[at + 3 : at + size - 1]))
                at += size
            else:
                rows += [None] * round((self._skipped or 0) / size)
                self.size, self._locked, self._skipped = size, True, 0
                run = _run(buffer[at:], size)
                rows += self._unpack(run, size)
                # Where bytes were lost, a later byte can stand in for the end mark.
                if buffer[at + len(run) : at + len(run) + 1] not in (b"", run[:1]):
                    rows[-1] = None
                at += len(run)
        self._buffer = buffer[at:]
        return rows

    def foresee(self, data: bytes) -> Floats | None:
        size = self.size
        if self._buffer or self._skipped != 0 or not self._locked or size < self._least_size:
            return None
        head = bytes([_FIRST, _MEASUREMENT | size // 4 - 2, _FLOATS])
        if not data.startswith(head) or data[-1] != _LAST or _run(data, size) != data:
            return None
        values = np.ndarray((len(data) // size, size // 4 - 1), ">f4", data, 3, (size, 4))
        return values[:, self._columns].astype(float)

    def _frame_at(self, buffer: bytes, at: int) -> int | None:
        """The size of the frame that starts here; 0 if none does; None if it is too soon to say."""
        if at + 4 > len(buffer):
            return None
        first, header, status = buffer[at : at + 3]
        kind, count = header & 0xF0, header & 0x0F
        if first == _FIRST and kind == _REPLY:
            size, is_sure = 4 + count, True
        elif first == _FIRST and kind == _MEASUREMENT and status & 0xF0 in _VALUE_SIZES:
            size = 4 + (count + 1) * _VALUE_SIZES[status & 0xF0]
            is_sure = self._locked and size == self.size
        else:
            return 0
        end = at + size
        if end + (0 if is_sure else 2) > len(buffer):
            return None
        if not is_sure and buffer[end] == _FIRST:
            is_sure = buffer[end + 1] == header or buffer[end + 1] & 0xF0 == _REPLY
        return size if buffer[end - 1] == _LAST and is_sure else 0

    def _unpack(self, run: bytes, size: int) -> Sequence[Row | None]:
        if run[2] & 0xF0 != _FLOATS:
            self.complaint = saying("it sends integers; set its data type to float32")
        elif size < self._least_size:
            self.complaint = saying(
                "it sends only {size} channels; turn on those of the profile", size=size // 4 - 1
            )
        else:
            rows = struct.iter_unpack(f"{self._format}{size - self._least_size + 1}x", run)
            if not run[2] & _OVERLOAD:
                return list(rows)
            self.complaint = saying("an input is beyond its range, so readings may be clipped")
            return list(map(Overloaded, rows))
        return [None] * (len(run) // size)


def _run(buffer: bytes, size: int) -> bytes:
    """The leading frames whose marks, header and status are those of the first."""
    count = len(buffer) // size
    for place in (0, 1, 2, size - 1):
        column = buffer[place : count * size : size]
        count = len(column) - len(column.lstrip(column[:1]))
    return buffer[: count * size]
