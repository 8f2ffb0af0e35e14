"""Finds the structure in the head of a table: the samples, and above them headings and units.

No vendor is recognised by name. The dialect sniffers of the standard library and of pandas guess
silently, and know nothing of preambles or units, so only the cutting of cells is left to `csv`.
"""

import re
from collections import Counter
from collections.abc import Sequence

from knitrig.traces.formats.preamble import NAMES, TIME_UNITS, UNITS, Preamble, is_setting
from knitrig.traces.formats.rows import HEAD_ROWS, Row
from knitrig.traces.headings import ALSO, bare, is_count, is_time, is_unit_like, key, parts
from knitrig.traces.sheet import Column, Sheet
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import saying

VALUE = re.compile(r"(?i)[-+−－＋\u200b\u200e]*[.,]?\d|[-+]?(?:nan|inf(?:inity)?|∞)$")
"""How a number, a date or a clock time begins."""
_WORDS = re.compile(r"[^\W\d_]{4}")


class Layout:
    """`names` are headings that are hoped for, which help to tell their row from a title."""

    def __init__(self, head: Sequence[Row], source: str, names: Sequence[str] = ()) -> None:
        self._names = {key(each) for name in names for each in (name, *ALSO.get(name, ()))}
        self._names -= {name for name in self._names if name.isdigit() or is_unit_like(name)}
        self.lead = _lead(head, source)
        """The first column of numbers."""
        samples = [row for row in head if self._is_sample(row)]
        self._places = _places(samples)
        samples = samples[self._titles(head, samples) :]
        self.first = samples[0]
        above = [_unmarked(r, len(self.first.cells)) for r in head if r.line < self.first.line]
        self.above = above
        filled = self._places = _places(samples)
        self.headings = self._heading_row(above)
        beside = [] if self.headings.cells else self._beside(samples)
        places = {n for n in filled if n not in beside}
        places |= {n for n in range(len(self.headings.cells)) if self.headings.cell(n)}
        below = [row for row in above if row.line > self.headings.line]
        units = next((row for row in reversed(below) if self._has_units(row, beside)), Row(0, []))
        # A setting may stand among the headings, with its value after it or below it.
        among = [n for n in places if n not in filled and _holds_setting(self.headings.cell(n))]
        preamble = Preamble(
            [
                *(row.cells for row in above if row is not self.headings),
                *((self.headings.cell(n), units.cell(n)) for n in among),
                *([row.cell(n) for n in beside] for row in samples[:50]),
            ]
        )
        line = units.line or self.headings.line or None
        columns = [
            Column(n, self.headings.cell(n), _unit(units.cell(n)), line=line)
            for n in sorted(places.difference(among))
        ]
        _complete(columns, preamble, samples)
        self.sheet = Sheet(source, "", columns, preamble.steps, self.headings.line or None)
        for row in below[-1:] if self.headings.cells else ():
            if row is not units and row.is_data and not is_setting(row.cell(0)):
                if cell := row.cell(self.lead):
                    message = f"{shown(cell)} is not a time; correct it, or remove the row"
                    raise InputError(Problem(message, source, row.line))
                self.sheet.notes.append(
                    saying("Line {line} has no time, and is left out.", line=row.line)
                )

    def _is_sample(self, row: Row) -> bool:
        return not row.is_remark and (_is_value(row.cell(self.lead)) or _begins_with_value(row))

    def _titles(self, head: Sequence[Row], samples: Sequence[Row]) -> int:
        """How many rows of numbers stand above the headings, as a date or a count may."""
        lines, seen, count, titles = {row.line for row in samples}, list[list[str]](), 0, 0
        usual = len(samples[len(samples) // 2].cells)
        for row in head:
            if row.line in lines:
                count += 1
            elif row.line < samples[-1].line and row.cells not in seen and not row.is_remark:
                headed = any(self._hits(Row(0, cells)) for cells in seen)
                words = not any(map(_is_value, row.cells)) and len(row.cells) >= usual
                if self._hits(row) or (not headed and count < 4 and (words or self._is_units(row))):
                    titles = count
                seen.append(row.cells)
        return titles

    def _hits(self, row: Row) -> int:
        cells = [cell for n in range(min(len(row.cells), 100)) if (cell := row.cell(n))]
        if any(_is_value(cell) and not cell.isdigit() for cell in cells[:2]):
            return 0  # Time, 10:00:00
        return sum(
            is_time(cell) or not self._names.isdisjoint((key(cell), key(parts(cell)[0])))
            for cell in cells
        )

    def _heading_row(self, above: Sequence[Row]) -> Row:
        wide = [row for row in above if len(row.cells) >= min(2, len(self._places))]
        best = max(wide, key=lambda row: (self._hits(row), row.line), default=None)
        if best and self._hits(best) and not is_setting(best.cell(0)):
            return best
        for row in reversed(wide):
            cells = [row.cell(n) for n in self._places]
            if is_setting(row.cell(0)) and not self._is_units(row):
                if key(row.cell(0)) != "label":
                    break
            elif not self._is_units(row) and sum(map(bool, cells)) >= max(1, len(cells) - 1):
                numbered = all(re.fullmatch("[0-9]{1,2}", c) or not _is_value(c) for c in cells)
                if numbered and len(row.cells) > self._places[-1]:
                    return row
        return Row(0, [])

    def _is_units(self, row: Row) -> bool:
        cells = [cell for n in self._places if (cell := row.cell(n))]
        if cells and key(cells[0]) == "sequence":
            return True
        bracketed = sum(bare(cell) != cell for cell in cells)
        known = sum(map(is_unit_like, cells))
        # Channels may be called A and B, or U and I.
        letters = all(len(cell) == 1 for cell in cells) and not set(cells) <= set("sVA-")
        return not letters and max(known, bracketed) > len(cells) / 2

    def _has_units(self, row: Row, beside: Sequence[int]) -> bool:
        if beside:  # The preamble beside the samples begins beside their headings.
            return all(is_unit_like(row.cell(n)) for n in self._places if n not in beside)
        if self._is_units(row) or not self.headings.cells:
            return self._is_units(row) and not is_setting(row.cell(0))
        cells = [row.cell(n) for n in self._places]
        return not (is_setting(row.cell(0)) or row.is_data) and any(map(is_unit_like, cells))

    def _beside(self, samples: Sequence[Row]) -> list[int]:
        """The columns of a preamble that stands beside the first samples."""
        keys = [n for n in self._places if is_setting(samples[0].cell(n))]
        found = [n + step for n in keys for step in (0, 1, 2)]
        return found if set(self._places) - set(found) else []


def _places(rows: Sequence[Row]) -> list[int]:
    return sorted({n for row in rows for n, cell in enumerate(row.cells) if cell.strip()})


def _lead(head: Sequence[Row], source: str) -> int:
    rows = [row for row in head if _begins_with_value(row)]
    if len(rows) < 2:
        rows = [row for row in head if row.is_data and not row.is_remark][-10:] or rows
    if not rows:
        message = "has no rows of numbers; give a table with a row for each sample"
        if len(head) >= HEAD_ROWS:
            message = (
                f"has no numbers in its first {HEAD_ROWS} rows; remove what is above the headings"
            )
        raise InputError(Problem(message, source))
    # Settings may stand to the left of the samples, and those are not what a row begins with.
    firsts = (
        next((n for n in range(start, len(row.cells)) if _is_value(row.cell(n))), 0)
        for row in rows
        for start in [3 if is_setting(rows[0].cell(0)) and len(row.cells) > 4 else 0]
    )
    lead = Counter(firsts).most_common(1)[0][0]
    if not any(_is_value(row.cell(lead)) for row in rows):
        raise InputError(Problem("has no column of numbers; give a row for each sample", source))
    return lead


def _complete(columns: list[Column], preamble: Preamble, samples: Sequence[Row]) -> None:
    """Give the columns the names and units that only the preamble has."""
    axes = [c for c in columns if is_time(c.heading) or is_count(c.heading) or is_count(c.unit)]
    if not axes and len(columns) > 1:  # A time column leads each block.
        places = {column.place for column in columns}
        axes = [c for c in columns if c.place - 1 not in places and c.place + 1 in places]
        axes = [column for column in axes if _rises(column.place, samples)]
    channels = [column for column in columns if column not in axes]
    if not any(column.heading for column in channels):
        for column, name in zip(channels, preamble.each(NAMES, [""] * len(channels)), strict=True):
            column.heading = name
    for group, names in ((channels, UNITS), (axes, TIME_UNITS)):
        units = preamble.each(names, [column.heading for column in group])
        for column, unit in zip(group, units, strict=True):
            if not column.stated_unit():
                column.unit = column.unit if is_count(column.unit) else unit


def _rises(place: int, samples: Sequence[Row]) -> bool:
    try:
        values = [float(row.cell(place).replace(",", ".")) for row in samples[:-1]]
    except ValueError:
        return True  # Clock times, perhaps.
    return values == sorted(values) and values[:1] != values[-1:]


def _is_value(cell: str) -> bool:
    cell = cell.strip()
    return bool(VALUE.match(cell)) and not (cell[0].isdigit() and _WORDS.search(cell[:200]))


def _begins_with_value(row: Row) -> bool:
    return _is_value(next((cell for cell in row.cells if cell.strip()), ""))


def _holds_setting(heading: str) -> bool:
    return is_setting(heading.partition("=")[0])


def _unit(cell: str) -> str:
    return bare(cell) if is_unit_like(cell) or (cell and not _is_value(cell)) else ""


def _unmarked(row: Row, width: int) -> Row:
    """NumPy and others write the headings as a remark."""
    first = row.cell(0).lstrip("#/% ")
    if not row.is_remark or not (first or len(row.cells) > width):
        return row
    return Row(row.line, [first] * bool(first) + row.cells[1:])
