"""Python's side of the solver's memory."""

import ctypes
from collections.abc import Callable, Iterable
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


class Memory:
    """The solver's block, with access to single fields; of a series, to its first term.

    Plain memory views do this several times faster than NumPy's records.
    """

    def __init__(self, block: NDArray[np.float64], starts: dict[str, int]) -> None:
        self.block = block
        self.pointer = pointer(block)
        self._starts = starts
        self._views: tuple[Any, Any] = (block.data, block.data.cast("B").cast("q"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self.block, self._starts)

    @classmethod
    def blank(cls, counts: dict[str, int]) -> "Memory":
        """Zeroed tables of the given lengths, and the header that points to them."""
        starts, size, directory = {"core": 0}, _WORDS["core"], []
        for table in TABLES:
            starts[table], rows = size, counts.get(table, 0)
            directory += [8 * size, rows]
            size += rows * _WORDS[table]
        block = np.zeros(size)
        block.view(np.int64)[: len(directory)] = directory
        return cls(block, starts)

    def copy(self) -> "Memory":
        return Memory(self.block.copy(), self._starts)

    def word(self, table: str, row: int, field: str) -> int:
        return self._starts[table] + row * _WORDS[table] + _SLOTS[table][field][0]

    def get(self, table: str, row: int, field: str) -> Any:
        word, whole = _SLOTS[table][field]
        return self._views[whole][self._starts[table] + row * _WORDS[table] + word]

    def set(self, table: str, row: int, **fields: float) -> None:
        self.fill(table, (fields,), row)

    def fill(self, table: str, rows: Iterable[dict[str, float]], first: int = 0) -> None:
        """Set the given fields of consecutive rows."""
        width, slots, views = _WORDS[table], _SLOTS[table], self._views
        start = self._starts[table] + first * width
        for fields in rows:
            for field, number in fields.items():
                word, whole = slots[field]
                views[whole][start + word] = number
            start += width

    def column(self, table: str, field: str, rows: int) -> Any:
        """A writable view of one field in the table's first rows."""
        start, whole = self.word(table, 0, field), _SLOTS[table][field][1]
        return self._views[whole][start : start + rows * _WORDS[table] : _WORDS[table]]
