"""Gathers the cells below the headings, and passes over remarks and footers."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from knitrig.traces.cells import Cells, marks_in
from knitrig.traces.formats.layout import VALUE, Layout
from knitrig.traces.formats.rows import Row
from knitrig.traces.sheet import Column, Sheet, require_size
from knitrig.traces.timing import time_columns
from knitrig.traces.trace import MAX_ROWS, CsvOptions
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import saying

MARKS = {"point": frozenset("."), "comma": frozenset(",")}


def gather(layout: Layout, rows: Iterable[Row], options: CsvOptions) -> Sheet:
    sheet = layout.sheet
    places = [column.place for column in time_columns(sheet, options)]
    if fill(sheet.source, sheet.columns, _samples(layout, rows, places), options.decimal) < 2:
        mend = f"check {passing('columns', {'time': ''})}"
        raise sheet.error(f"has under two rows with a time; {mend}")
    return sheet


def fill(source: str, columns: Sequence[Column], rows: Iterator[Row], decimal: str | None) -> int:
    """Give each column its cells, and return the number of rows."""
    lines = array("i")
    pieces: list[list[str]] = [[] for _ in columns]
    while block := list(islice(rows, 2000)):
        lines.extend(row.line for row in block)
        if len(lines) > MAX_ROWS:
            message = f"is past the limit of {MAX_ROWS} rows; cut the start out"
            raise InputError(Problem(message, source, lines[MAX_ROWS]))
        require_size(source, [len(lines)] * len(columns))
        for piece, column in zip(pieces, columns, strict=True):
            piece.append("\n".join([row.cell(column.place).replace("\n", " ") for row in block]))
    cells = [Cells(source, "", lines, "\n".join(piece)) for piece in pieces]
    marks = MARKS[decimal] if decimal else marks_in(cells)
    for column, each in zip(columns, cells, strict=True):
        column.data = replace(each, marks=marks, told=bool(decimal))
    return len(lines)


def _samples(layout: Layout, rows: Iterable[Row], timed: list[int]) -> Iterator[Row]:
    sheet, header, places = layout.sheet, layout.headings, timed or [layout.lead]
    held: Row | None = None
    stray: Row | None = None
    narrowest, untimed = len(header.cells) or len(layout.first.cells), 0
    body = (row for row in rows if row.line >= layout.first.line)
    above = [row.cells for row in layout.above]
    for row in body:
        if any(VALUE.match(row.cell(place)) for place in places) or (
            not timed and not row.cell(layout.lead) and any(map(VALUE.match, row.cells))
        ):
            if row.is_remark:
                continue
            _check(layout, row, stray, places[0])
            if held:
                narrowest = min(narrowest, len(held.cells))
                yield held
            held = row
        elif not row.cell(places[0]) and row.is_data:
            untimed += 1
        elif not row.is_remark and row.cells not in above:
            stray = stray or row
    if untimed:
        sheet.notes.append(saying("Rows with no time are left out: {untimed}.", untimed=untimed))
    if stray:
        sheet.notes.append(
            saying(
                "Line {line} and those after it have no time, and are left out.", line=stray.line
            )
        )
    # A logger that is switched off may leave half a number.
    if held and len(held.cells) < narrowest:
        sheet.notes.append(saying("Line {line} is cut short, and is left out.", line=held.line))
    elif held:
        yield held


def _check(layout: Layout, row: Row, stray: Row | None, place: int) -> None:
    source, width = layout.sheet.source, len(layout.headings.cells)
    if stray:
        message = f"{shown(stray.cell(place))} is not a time; correct it, or remove the row"
        raise InputError(Problem(message, source, stray.line))
    if width and "".join(row.cells[width:]).strip():
        message = (
            f"has {len(row.cells)} cells under {width} headings; if it has decimal commas, "
            "save the file with semicolons between the cells"
        )
        raise InputError(Problem(message, source, row.line))
