"""Python's side of the solver's memory."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant_models.solver.layout import CORE, TABLES

pointer: Callable[[Any], Any] = (ctypes.c_char * 0).from_buffer
"""An array as an argument for the solver."""


def _slots(row: np.dtype[np.void]) -> dict[str, tuple[int, bool]]:
    """Each field's word within its row, and whether it is a whole number."""
    fields: Any = row.fields
    return {name: (at // 8, kind.kind == "i") for name, (kind, at) in fields.items()}


_SLOTS = {name: _slots(row) for name, row in {**TABLES, "core": CORE}.items()}
_WORDS = {name: row.itemsize // 8 for name, row in {**TABLES, "core": CORE}.items()}
_NOW, _PLANNED, _PEEKING = (_SLOTS["core"][field][0] for field in ("now", "planned", "peeking"))
_LOW, _HIGH = (_SLOTS["channels"][field][0] for field in ("low", "high"))


class Memory:
    """The solver's block, with access to single fields; of a series, to its first term.

    Plain memory views do this several times faster than NumPy's records, and plain bytes are
    the quickest to copy.
    """

    def __init__(self, raw: bytearray, starts: dict[str, int]) -> None:
        self._raw, self._starts, view = raw, starts, memoryview(raw)
        self.pointer = pointer(raw)
        self._views: tuple[Any, Any] = (view.cast("d"), view.cast("q"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self._raw, self._starts)

    @property
    def block(self) -> NDArray[np.float64]:
        """A writable view of the whole."""
        return np.frombuffer(self._raw)

    @property
    def now(self) -> float:
        """The solver's clock, which is read more often than all else."""
        now: float = self._views[0][_NOW]
        return now

    @property
    def planned(self) -> bool:
        """Whether a step is laid out, so that it can be read."""
        return bool(self._views[1][_PLANNED])

    @classmethod
    def blank(cls, counts: dict[str, int]) -> "Memory":
        """Zeroed tables of the given lengths, and the header that points to them."""
        starts, size, directory = {"core": 0}, _WORDS["core"], []
        for table in TABLES:
            starts[table], rows = size, counts.get(table, 0)
            directory += [8 * size, rows]
            size += rows * _WORDS[table]
        raw = bytearray(8 * size)
        np.frombuffer(raw, np.int64)[: len(directory)] = directory
        return cls(raw, starts)

    def copy(self) -> "Memory":
        return Memory(self._raw.copy(), self._starts)

    def peek(self) -> "Memory":
        """A copy that is to be cut off only to be read."""
        twin = Memory(self._raw.copy(), self._starts)
        twin._views[1][_PEEKING] = 1
        return twin

    def extremes(self, channels: dict[str, int]) -> dict[str, tuple[float, float]]:
        """The least and the greatest of the channels in these rows."""
        reals, start, width = self._views[0], self._starts["channels"], _WORDS["channels"]
        low, high = start + _LOW, start + _HIGH
        return {n: (reals[low + r * width], reals[high + r * width]) for n, r in channels.items()}

    def forget_extremes(self, channels: dict[str, int]) -> None:
        reals, start, width = self._views[0], self._starts["channels"], _WORDS["channels"]
        for row in channels.values():
            reals[start + row * width + _LOW] = math.inf
            reals[start + row * width + _HIGH] = -math.inf

    def word(self, table: str, row: int, field: str) -> int:
        return self._starts[table] + row * _WORDS[table] + _SLOTS[table][field][0]

    def get(self, table: str, row: int, field: str) -> Any:
        word, whole = _SLOTS[table][field]
        return self._views[whole][self._starts[table] + row * _WORDS[table] + word]

    def set(self, table: str, row: int, **fields: float) -> None:
        start, slots, views = self._starts[table] + row * _WORDS[table], _SLOTS[table], self._views
        for field, number in fields.items():
            word, whole = slots[field]
            views[whole][start + word] = number

    def column(self, table: str, field: str, rows: int) -> Any:
        """A writable view of one field in the table's first rows."""
        word, whole = _SLOTS[table][field]
        start, width = self._starts[table] + word, _WORDS[table]
        return self._views[whole][start : start + rows * width : width]
