"""Tables in text: CSV and its kin."""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from knitrig.traces.cells import LARGEST, Cells, Numbers, marks_in
from knitrig.traces.formats.layout import Layout
from knitrig.traces.formats.rows import HEAD_ROWS, Row, read_rows, separator_of
from knitrig.traces.formats.table import MARKS, gather
from knitrig.traces.sheet import Sheet, require_size
from knitrig.traces.trace import MAX_ROWS, CsvOptions

_CHUNK = 2**20
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def read_table(text: str, source: str, options: CsvOptions, names: Sequence[str]) -> Sheet:
    separator = separator_of(text, source, options.decimal == "comma")
    rows = read_rows(text, separator, source)
    head = list(islice(rows, HEAD_ROWS))
    layout = Layout(head, source, names)
    layout.sheet.format = f"text with {_NAMES[separator]}"
    if len(head) == HEAD_ROWS and _read_clean(text, separator, layout, head, options):
        return layout.sheet
    return gather(layout, chain(head, rows), options)


def _read_clean(
    text: str, separator: str, layout: Layout, head: Sequence[Row], options: CsvOptions
) -> bool:
    """Let NumPy read a body of nothing but finite numbers. Any doubt leaves it to the cells."""
    sheet, first = layout.sheet, layout.first
    places = [column.place for column in sheet.columns]
    body = [row for row in head if row.line >= first.line]
    shown = marks_in(Cells("", "", (), "\n".join(row.cell(n) for row in body)) for n in places)
    mark = "".join(MARKS[options.decimal] if options.decimal else shown)
    at, end = 0, len(text)
    for _ in range(first.line - 1):
        at = text.index("\n", at) + 1
    while text[end - 1] == "\n":
        end -= 1
    others = {".", ","} - {mark, separator}
    if mark == separator or any(text.find(other, at) >= 0 for other in others):
        return False
    if len(first.cells) > places[-1] + 2 or places[-1] >= (len(layout.headings.cells) or np.inf):
        return False
    count, row = text.count("\n", at, end) + 1, 0
    if count > MAX_ROWS:
        return False
    require_size(sheet.source, [count] * len(places))
    table = np.empty((len(places), count))
    while at < end:
        stop = text.find("\n", at + _CHUNK, end) % (end + 1)
        chunk = text[at:stop].replace(",", ".") if mark == "," else text[at:stop]
        if len(first.cells) > places[-1] + 1:  # Each row ends in a separator.
            chunk = f"{chunk}\n".replace(f"{separator}\n", "\n")[:-1]
        lines, at = chunk.split("\n"), stop + 1
        try:
            if not lines[0].strip():
                return False
            block = np.loadtxt(
                lines, comments=None, delimiter=separator.strip(" ") or None, ndmin=2
            )
        except ValueError:
            return False
        if block.shape != (len(lines), len(places)) or not np.abs(block).max() < LARGEST:
            return False
        table[:, row : row + len(lines)] = block.T
        row += len(lines)
    for column, values in zip(sheet.columns, table, strict=True):
        column.data = Numbers(sheet.source, "", values, first.line)
    return True
