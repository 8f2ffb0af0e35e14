"""XLSX. Its cells are laid out as a CSV's are, so they are read as such."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any, BinaryIO
from zipfile import ZipFile

from knitrig.records.export.extras import optional_library
from knitrig.traces.formats.layout import Layout
from knitrig.traces.formats.rows import HEAD_ROWS, Row
from knitrig.traces.formats.table import gather
from knitrig.traces.sheet import Sheet, require_size
from knitrig.traces.trace import MAX_ROWS, MAX_UNPACKED, CsvOptions
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, bad_argument, shown, unknown

_HELD = 16
"""Sheets are streamed, but the other parts are held in memory, so they count this many times."""


def read_xlsx(file: BinaryIO, source: str, options: CsvOptions, names: Sequence[str]) -> Sheet:
    with ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in sizes):
        message = "is an archive, but no XLSX workbook; unpack it, or export it as CSV or XLSX"
        raise InputError(Problem(message, source))
    if sum(n * (1 if "worksheets/" in name else _HELD) for name, n in sizes.items()) > MAX_UNPACKED:
        message = f"unpacks to over the limit of {MAX_UNPACKED >> 20} MiB; save the sheet as CSV"
        raise InputError(Problem(message, source))
    openpyxl = optional_library("openpyxl", "xlsx")
    opened = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(opened) as book:
        page = _page(book.worksheets, source, options.sheet)
        rows = _rows(page, source)
        head = list(islice(rows, HEAD_ROWS))
        layout = Layout(head, source, names)
        layout.sheet.format = f"XLSX, sheet {shown(page.title)}"
        return gather(layout, chain(head, rows), options)


def _page(pages: Sequence[Any], source: str, asked: str | None) -> Any:
    titled = {page.title: page for page in pages}
    if asked is not None:
        if asked not in titled:
            raise bad_argument("sheet", unknown("sheet", asked, titled))
        return titled[asked]
    filled = [p for p in pages if sum(r.is_data for r in islice(_rows(p, source), HEAD_ROWS)) > 2]
    if len(filled) > 1:
        titles = " and ".join(shown(page.title) for page in filled[:2])
        mend = f"choose one, as in {passing('sheet', filled[0].title)}"
        raise InputError(Problem(f"the sheets {titles} both hold numbers; {mend}", source))
    return (filled or pages)[0]


def _rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # What a file says of its own size may be wrong either way.
    width = 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        if len(values) > width or line > MAX_ROWS + HEAD_ROWS:
            require_size(source, [max(line - HEAD_ROWS, 0)] * max(len(values), 1))
        width, cells = max(width, len(values)), [_text(value) for value in values]
        if any(cell.strip() for cell in cells):
            yield Row(line, cells + [""] * (width - len(cells)))


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" * (text[-4:-3] == ".")  # So that 1.250 cannot be taken for thousands.
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f} s"
    return "" if value is None else str(value)
