"""Figures and curves side by side, in SI, and how the figures are printed."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from knitrig_ground.units import describe

WIDTH = 100
COMPARED = ("printed", "corrected", "simulated")
_DEGREE = math.pi / 180
Array = NDArray[np.float64]


class Curve(NamedTuple):
    """`source` is `printed`, `corrected` or `simulated`."""

    subject: str
    source: str
    x: Array
    y: Array


@dataclass(eq=False)
class Chart:
    """`x` and `y` are each a label and an SI unit."""

    title: str
    x: tuple[str, str]
    y: tuple[str, str]
    curves: list[Curve] = field(default_factory=list)
    marks: Mapping[str, float] = field(default_factory=dict)
    """Places along x, by name."""

    def add(self, subject: str, source: str, x: ArrayLike, y: ArrayLike) -> None:
        self.curves.append(Curve(subject, source, np.array(x, float), np.array(y, float)))

    def __getitem__(self, key: tuple[str, str]) -> tuple[Array, Array]:
        """The x and y of a subject and a source."""
        return {(c.subject, c.source): (c.x, c.y) for c in self.curves}[key]


@dataclass(frozen=True)
class Row:
    """One quantity, in SI. A column that does not apply to it is left out."""

    label: str
    unit: str
    values: dict[str, float]
    note: str = ""
    """Why the columns differ."""


@dataclass
class Table:
    """Quantities by key, against columns by key."""

    title: str
    columns: Sequence[str] = COMPARED
    rows: dict[str, Row] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    plain: Sequence[str] = ()
    """The columns that hold pure numbers, whatever their row's unit."""
    charts: dict[str, Chart] = field(default_factory=dict, compare=False, repr=False)
    """The curves behind its figures, which the analysis's figure draws."""

    def add(self, key: str, label: str, unit: str, *values: float | None, note: str = "") -> None:
        """A row with a value, or None, for each column."""
        cells = zip(self.columns, values, strict=True)
        known = {name: float(v) for name, v in cells if v is not None and math.isfinite(v)}
        if known:
            self.rows[key] = Row(label, unit, known, note)

    def __getitem__(self, key: str) -> Mapping[str, float]:
        """A row's values, by column."""
        return self.rows[key].values

    def as_dict(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(replace(self, charts={})).items() if k != "charts"}

    def grid(self) -> list[list[str]]:
        notes = self._row_notes()
        grid = [["", *(name.replace("_", " ") for name in self.columns), ""]]
        for key, row in self.rows.items():
            cells = (
                figure(row.values.get(c), "" if c in self.plain else row.unit, "frequency" in key)
                for c in self.columns
            )
            grid.append([row.label, *cells, f"[{notes.index(row.note) + 1}]" if row.note else ""])
        return grid

    def footnotes(self) -> list[str]:
        return [f"[{n}] {note}" for n, note in enumerate(self._row_notes(), 1)] + self.notes

    def _row_notes(self) -> list[str]:
        return list(dict.fromkeys(row.note for row in self.rows.values() if row.note))

    def __str__(self) -> str:
        lines = aligned(self.grid()) if self.rows else []
        return "\n".join([wrapped(self.title, ""), *lines, *map(wrapped, self.footnotes())])


def figure(value: float | None, unit: str, is_frequency: bool = False) -> str:
    """To three figures: "4.08 N·m", "47.3 ms". Speeds are in rpm, angular frequencies in rad/s."""
    if value is None:
        return "-"
    if unit == "rev" or isinstance(value, int):
        return describe(round(value), unit)
    if unit == "rad" and 0 < abs(value) < 10 * _DEGREE:
        return f"{describe(value, unit, multiples=False)} ({describe(value, unit)})"
    if unit == "rad" or (unit == "rad/s" and is_frequency):
        return f"{describe(value, zeros=True)} {unit}"
    return describe(value, unit, zeros=True)


def aligned(grid: Sequence[Sequence[str]], right: bool = True) -> list[str]:
    """Lines in which the columns line up; the first always on the left."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = []
    for first, *rest in grid:
        pad = str.rjust if right else str.ljust
        cells = (pad(cell, width) for cell, width in zip(rest, widths[1:], strict=True))
        lines.append("  ".join(["", first.ljust(widths[0]), *cells]).rstrip())
    return lines


def wrapped(text: str, indent: str = "  ") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent * 3)
