"""Cuts a logger's text into rows of cells, whichever separator it uses."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from knitrig.traces.trace import MAX_COLUMNS
from knitrig_ground.errors import InputError, Problem

HEAD_ROWS = 300
"""The headings must be among this many rows."""
# The comma is late, because it is a decimal mark wherever another separator fits as well.
_SEPARATORS = "\t;|, "
_LONGEST_LINE = 100_000
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?|\d[-\d./T ]*:\d[-\d:.,+ APMZ]*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column].strip() if column < len(self.cells) else ""

    @property
    def is_remark(self) -> bool:
        return self.cell(0).startswith(("#", "//", "%"))

    @property
    def is_data(self) -> bool:
        filled = [text for cell in self.cells if (text := cell.strip())]
        numbers = sum(len(text) < 50 and bool(_NUMBER_LIKE.fullmatch(text)) for text in filled)
        return numbers >= max(2, len(filled) / 2)


def separator_of(text: str, source: str, decimal_comma: bool) -> str:
    """The one that cuts the head of a text into the most rows of numbers."""
    errors: list[InputError] = []

    def fit(separator: str) -> int:
        count = 0
        try:
            for row in islice(read_rows(text, separator, source), HEAD_ROWS):
                count += row.is_data
        except InputError as error:
            errors.append(error)  # Under the separator that wins, it is raised again.
        return count

    counts = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(counts.values())
    if errors and not best:
        raise errors[0]
    head = text[:_LONGEST_LINE]
    if best < 2:  # A single column.
        return next((s for s in _SEPARATORS[:-1] if s in head), "\t")
    found = next(s for s in _SEPARATORS if counts[s] >= best / 2)
    alone = decimal_comma and found == "," and not re.search(r'\d"?,.*,|\d\.\d', head)
    return "\t" if alone else found


def read_rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """The rows that have anything in them."""
    reader = csv.reader(_lines(text, separator, source), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                message = f"has over {MAX_COLUMNS} columns; export only those that are needed"
                raise InputError(Problem(message, source, line))
            if reader.line_num > line + 5:
                raise csv.Error
            if "".join(cells).strip():
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(Problem("a quote is never closed; remove it", source, line)) from None


def _lines(text: str, separator: str, source: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if match.end() - match.start() > _LONGEST_LINE:
            message = f"is over {_LONGEST_LINE} characters long; give a row for each sample"
            raise InputError(Problem(message, source, number))
        yield match[0].strip() if separator == " " else match[0]
