"""Gathers the cells of the wanted columns, and passes over titles, remarks and footers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from knitrig.traces.cells import Cells
from knitrig.traces.headings import Column, Headings, is_unit
from knitrig.traces.rows import Row
from knitrig.traces.trace import MAX_ROWS, TIME
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, shown

_TIME_LIKE = re.compile(r"(?i)[-+−\u200b\u200e]*[.,]?\d|[-+]?(?:nan|inf(?:inity)?)$")


@dataclass
class Table:
    """The body of a file."""

    source: str
    headings: Headings
    columns: dict[str, Column]
    notes: list[str] = field(default_factory=list)

    def gather(self, rows: Iterable[Row]) -> dict[str, Cells]:
        lines: list[int] = []
        texts: dict[str, list[str]] = {name: [] for name in self.columns}
        places = [(texts[name], column.place) for name, column in self.columns.items()]
        for row in self._samples(rows):
            lines.append(row.line)
            for cells, index in places:
                cells.append(row.cell(index).replace("\n", " "))
            if len(lines) > MAX_ROWS:
                raise self._error(row, f"is past the limit of {MAX_ROWS} rows; cut the start out")
        if len(lines) < 2:
            raise self.headings.error(
                f"has under two rows with a time; check {passing('columns', {'time': ''})}"
            )
        return {name: Cells(self.source, name, lines, cells) for name, cells in texts.items()}

    def _samples(self, rows: Iterable[Row]) -> Iterable[Row]:
        header, time = self.headings.row, self.columns[TIME].place
        held: Row | None = None
        stray: Row | None = None
        narrowest, untimed = len(header.cells), 0
        for row in rows:
            if row.line <= header.line or row.cells == header.cells:
                continue
            if _TIME_LIKE.match(row.cell(time)):
                self._check(row, stray)
                if held:
                    narrowest = min(narrowest, len(held.cells))
                    yield held
                held = row
            elif not row.cell(time) and row.is_data:
                untimed += 1
            elif held is None:
                self._take_units(row)
            elif not row.cell(0).startswith(("#", "//", "%")):
                stray = stray or row
        if untimed:
            self.notes.append(f"Rows with no time are left out: {untimed}.")
        if stray:
            self.notes.append(
                f"Line {stray.line} and those after it have no time, and are left out."
            )
        # A logger that is switched off may leave half a number.
        if held and len(held.cells) < narrowest:
            self.notes.append(f"Line {held.line} is cut short, and is left out.")
        elif held:
            yield held

    def _check(self, row: Row, stray: Row | None) -> None:
        if stray:
            time = shown(stray.cell(self.columns[TIME].place))
            raise self._error(stray, f"{time} is not a time; correct it, or remove the row")
        width = len(self.headings.row.cells)
        if width and "".join(row.cells[width:]).strip():
            raise self._error(
                row,
                f"has {len(row.cells)} cells under {width} headings; if it has decimal commas, "
                "save the file with semicolons between the cells",
            )

    def _take_units(self, row: Row) -> None:
        """A row between the headings and the numbers may state units."""
        known = self.headings.units
        cells = {n: _bare(row.cell(c.place)) for n, c in self.columns.items() if n in known}
        stated = any(is_unit(unit, known[name]) for name, unit in cells.items())
        if not stated and row.is_data:
            self._check(row, row)
        remark = row.cell(0).startswith(("#", "//", "%")) or len(row.cells) < self.headings.width
        if not stated and remark:
            return
        for name, unit in cells.items():
            column = self.columns[name]
            if not re.search(r"[^\W\d_]", unit) or unit == column.unit:
                continue
            if is_unit(column.unit, known[name]) and is_unit(unit, known[name]):
                message = f"{name} is in {shown(unit)} here but in {shown(column.unit)} above"
                raise self._error(row, f"{message}; remove one of them")
            if not is_unit(column.unit, known[name]):
                self.columns[name] = Column(column.place, unit, row.line)

    def _error(self, row: Row, message: str) -> InputError:
        return InputError(Problem(message, self.source, row.line))


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
