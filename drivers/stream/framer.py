"""Finds frames in a stream that has no start byte. No I/O."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from drivers.foresight import Floats

Row = tuple[float, ...]
"""The raw numbers of one frame: NaN for no reading, and infinite for one beyond the range."""

_FRAMES_TO_LOCK = 8


class Overloaded(Row):
    """A row whose frame says that the sensor is beyond its range."""


class Framer(Protocol):
    """Turns one kind of stream into rows."""

    size: int
    """The usual length of a frame."""
    complaint: str
    """What the latest frames said was wrong, if anything."""

    def feed(self, data: bytes) -> list[Row | None]:
        """The rows that these bytes complete, with None for each frame that was spoilt."""


@runtime_checkable
class ForeseeingFramer(Framer, Protocol):
    """A framer that whole, good frames leave as it was, so that it need not be fed them."""

    def foresee(self, data: bytes) -> Floats | None:
        """The rows that `feed` would give; None unless it is in step and all are such frames."""


class SlidingFramer:
    """For frames of one size, known only by their checksum. It holds a few frames at most."""

    def __init__(self, size: int, decode: Callable[[bytes], Row | None]) -> None:
        self.size = size
        self.complaint = ""
        self._decode = decode
        self._buffer = b""
        self._locked = False
        self._skipped: int | None = None  # junk before the first frame is no loss

    def feed(self, data: bytes) -> list[Row | None]:
        buffer, size, decode = self._buffer + data, self.size, self._decode
        rows: list[Row | None] = []
        at, end = 0, len(buffer)
        while True:
            if self._locked:
                while at + size <= end and (row := decode(buffer[at : at + size])):
                    rows.append(row)
                    at += size
                self._locked = at + size > end
            if at + (_FRAMES_TO_LOCK + 1) * size > end:
                break
            if self._is_only_fit(buffer, at):
                rows += [None] * round((self._skipped or 0) / size)
                self._locked, self._skipped = True, 0
            else:
                at += 1
                if self._skipped is not None:
                    self._skipped += 1
        self._buffer = buffer[at:]
        return rows

    def _is_only_fit(self, buffer: bytes, at: int) -> bool:
        """A few steady values also pass the checksum at a wrong offset: wait until they change."""
        others = range(at + 1, at + self.size)
        return self._fits(buffer, at) and not any(self._fits(buffer, other) for other in others)

    def _fits(self, buffer: bytes, at: int) -> bool:
        starts = range(at, at + _FRAMES_TO_LOCK * self.size, self.size)
        return all(self._decode(buffer[start : start + self.size]) for start in starts)
