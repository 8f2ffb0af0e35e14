"""Reads the CSV of any logger. What is ambiguous is named, never guessed.

The dialect sniffers of the standard library and of pandas guess silently, and know nothing of
units, so only the cutting of cells is left to `csv`.
"""

import os
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import get_args

import numpy as np

from knitrig.traces.cells import Cells, marks_in
from knitrig.traces.headings import Headings, factor_of
from knitrig.traces.rows import HEAD_ROWS, read_rows
from knitrig.traces.table import Table
from knitrig.traces.trace import MAX_BYTES, TIME, CsvOptions, Edge, Expected, Floats, Trace
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.arguments import COMMAS, Decimal, switch_times
from knitrig_ground.errors import InputError, Problem, shown, unknown
from rig_configs.text import read_text

_SLOWEST_STEP = 0.5
"""No start is logged this slowly, so bare times with such steps are hardly seconds."""
_MOST_EDGES = 10_000


def read_csv(path: str | os.PathLike[str], expected: Expected, options: CsvOptions) -> Trace:
    """Raises InputError, with the file, the line and the mend."""
    source = os.fspath(path)
    switches = switch_times(Argument("switches"), options.switches)
    _check_options(expected, options, switches)
    rows = read_rows(read_text(path, MAX_BYTES, options.encoding), source)
    head = list(islice(rows, HEAD_ROWS))
    if len(head) == HEAD_ROWS and not any(row.is_data for row in head):
        message = f"has no numbers in its first {HEAD_ROWS} rows; remove what is above the headings"
        raise InputError(Problem(message, source))
    headings = Headings(head, expected, options, source)
    table = Table(source, headings, headings.columns())
    _check_columns(table, expected, options)
    cells = table.gather(chain(head, rows))
    reader = _Columns(table, cells, options)
    times, order = reader.times()
    inputs = {}
    for name in (name for name in expected.inputs if name in cells):
        values = reader.input(name, expected.inputs[name].plausible)[order]
        if (filled := ~np.isnan(values)).any():
            inputs[name] = times[filled], values[filled]
            _check_resolution(cells[TIME], times[filled])
    edges = [
        Edge(time, name, count % 2 == 0)
        for name, toggles in switches.items()
        for count, time in enumerate(toggles)
    ]
    table.notes += [
        f"{Argument('switches')} {name}: {toggles[-1]:g} s is after the end; {COMMAS}."
        for name, toggles in switches.items()
        if toggles and toggles[-1] > times[-1]
    ]
    for name in (name for name in expected.outputs if name in cells):
        edges += _edges(cells[name], times, order)
    return Trace(source, inputs, tuple(sorted(edges, key=lambda e: e.time)), notes=(*table.notes,))


class _Columns:
    """Numbers in SI, from cells."""

    def __init__(self, table: Table, cells: dict[str, Cells], options: CsvOptions) -> None:
        self._table, self._cells, self._options = table, cells, options
        self._is_clock = ":" in cells[TIME].texts[0]
        numeric = [
            c for n, c in cells.items() if n in table.headings.units and ":" not in c.texts[0]
        ]
        told = {"point": {"."}, "comma": {","}}.get(options.decimal or "")
        self._marks = told or marks_in(numeric)

    def times(self) -> tuple[Floats, slice]:
        """The times, ascending, and the order of rows that gives them."""
        cells = self._cells[TIME]
        times = cells.clock() if self._is_clock else self._numbers(TIME)
        steps = np.diff(times)
        newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        if (wrong := np.flatnonzero(steps > 0 if newest_first else steps < 0)).size:
            now, before = shown(cells.texts[wrong[0] + 1]), shown(cells.texts[wrong[0]])
            mend = "sort the rows by time, or give each run a file of its own"
            raise cells.error(wrong[0] + 1, f"{now} follows {before}; {mend}")
        step = np.median(np.abs(steps))
        if not self._is_clock and not self._is_stated(TIME) and step >= _SLOWEST_STEP:
            message = f"has no unit, and steps of {step:g} are long for seconds"
            raise cells.error(
                1, f"{message}; give {passing('units', {'time': 'ms'})}, or whichever it is"
            )
        order = slice(None, None, -1 if newest_first else 1)
        return times[order], order

    def input(self, name: str, plausible: float) -> Floats:
        values = self._numbers(name)
        large = np.flatnonzero(np.abs(values) > plausible)
        if large.size > len(values) / 100 and not self._is_stated(name):
            cells, unit = self._cells[name], self._table.headings.units[name]
            likely = {"rad/s": "rpm", "N*m": "mN*m"}.get(unit, unit)
            message = f"has no unit, and {shown(cells.texts[large[0]])} is too much for {unit}"
            raise cells.error(
                large[0], f"{message}; give {passing('units', {name: likely})}, or whichever it is"
            )
        return values

    def _is_stated(self, name: str) -> bool:
        in_cells = self._cells[name].texts[0][-1:].isalpha()
        return bool(name in self._options.units or self._table.columns[name].unit or in_cells)

    def _numbers(self, name: str) -> Floats:
        column, si_unit = self._table.columns[name], self._table.headings.units[name]
        try:
            factor = factor_of(self._options.units.get(name, column.unit), si_unit)
        except ValueError as error:
            if name in self._options.units:
                raise InputError(Problem(str(error), Argument("units"), key=name)) from None
            message = f"{error}, there or with {passing('units', {name: 'UNIT'})}"
            raise InputError(Problem(message, self._table.source, column.line, name)) from None
        return self._cells[name].numbers(factor, si_unit, self._marks, bool(self._options.decimal))


def _check_options(
    expected: Expected, options: CsvOptions, switches: dict[str, list[float]]
) -> None:
    if options.decimal not in (None, *get_args(Decimal)):
        message = unknown("decimal mark", str(options.decimal), get_args(Decimal))
        raise InputError(Problem(message, Argument("decimal")))
    measured = [TIME, *expected.inputs]
    for keyword, kind, given, known in (
        (Argument("columns"), "input or output", options.columns, [*measured, *expected.outputs]),
        (Argument("units"), "input", options.units, measured),
        (Argument("switches"), "output", options.switches, expected.outputs),
    ):
        for name in given:
            if name not in known:
                raise InputError(Problem(unknown(kind, name, known), keyword))
    for name, times in switches.items():
        if any(a >= b for a, b in pairwise(times)):
            message = "its times must ascend; give the earliest first"
            raise InputError(Problem(message, Argument("switches"), key=name))


def _check_columns(table: Table, expected: Expected, options: CsvOptions) -> None:
    if TIME not in table.columns:
        raise table.headings.missing(TIME)
    if not any(name in table.columns for name in expected.inputs):
        raise table.headings.missing(next(iter(expected.inputs)))
    _note_spare_columns(table, expected)
    for name in expected.outputs:
        if name in table.columns or name in options.switches:
            continue
        if name in expected.required:
            times, never = (passing("switches", {name: given}) for given in (["T", "..."], []))
            never = never.removeprefix(f"{Argument('switches')} ")  # A flag is said once.
            mend = f", or give its times with {times} or {never}"
            raise table.headings.missing(name, mend)
        table.notes.append(f"It has no column for {name}, which is taken to be off.")


def _note_spare_columns(table: Table, expected: Expected) -> None:
    """A column that was not recognised may be the sensor that seems to be missing."""
    if len({column.place for column in table.columns.values()}) < table.headings.width:
        found = {table.headings.units.get(name) for name in table.columns}
        table.notes += (
            f"No column was taken for {name}; if there is one, "
            f"give {passing('columns', {name: 'HEADING'})}."
            for name in ("torque", "speed")
            if name in expected.inputs and expected.inputs[name].unit not in found
        )


def _check_resolution(cells: Cells, times: Floats) -> None:
    if np.count_nonzero(np.diff(times) == 0) > len(times) / 4:
        mend = "save the times with more decimals"
        raise cells.error(1, f"many rows have the same time, so their instants are unknown; {mend}")


def _edges(cells: Cells, times: Floats, order: slice) -> Iterator[Edge]:
    """An empty cell keeps the level of the row before."""
    levels = cells.levels()[order]
    rows = np.flatnonzero(~np.isnan(levels))
    changes = np.flatnonzero(np.diff(levels[rows], prepend=0.0))
    if len(changes) > _MOST_EDGES:
        mend = "check that it is the right column, or cut the start out"
        raise cells.error(0, f"switches over {_MOST_EDGES} times; {mend}")
    for row in rows[changes]:
        doubt = times[row] - times[row - 1] if row else times[1] - times[0]
        yield Edge(float(times[row]), cells.name, bool(levels[row]), float(doubt), bool(row))
