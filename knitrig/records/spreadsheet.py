"""Writes CSV tables, and keeps users' text in them from being run by a spreadsheet."""

import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knitrig.records.files import replacing
from knitrig.records.targets import require_csv_target
from knitrig_ground.errors import printable

_BLOCK = 2000
Block = Sequence[NDArray[Any] | Sequence[str]]
"""A stretch of each column: an array of numbers, in which NaN is an empty cell, or else texts."""


def save_columns(
    file: str | os.PathLike[str],
    headings: Sequence[str],
    columns: Sequence[NDArray[Any]],
    formats: Sequence[str],
    **style: Any,
) -> None:
    """A result's table, whole or not at all. `style` is as for `write_table`."""
    require_csv_target(Path(file), "file")
    blocks = ([c[n : n + _BLOCK] for c in columns] for n in range(0, len(columns[0]), _BLOCK))
    with replacing(Path(file), "table") as draft:
        write_table(draft, headings, formats, blocks, **style)


def write_table(
    path: Path,
    headings: Sequence[str],
    formats: Sequence[str],
    blocks: Iterable[Block],
    decimal_comma: bool = False,
    line_end: str = "\n",
    facts: Sequence[tuple[str, str]] = (),
) -> None:
    """`formats` has one for each column, such as "%.9g". The csv module would go cell by cell.

    Any `facts` go above the table, a name and a value to a line, with an empty line after them.
    """
    separator = ";" if decimal_comma else ","
    # Without the byte order mark, a spreadsheet reads names in the local code page.
    encoding = "utf-8-sig" if decimal_comma or facts else "utf-8"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        for cells_above in [*facts, (), headings] if facts else [headings]:
            file.write(separator.join(_cell(text, separator) for text in cells_above) + line_end)
        for block in blocks:
            numbers = [column.tolist() for column in block if isinstance(column, np.ndarray)]
            texts = [column for column in block if not isinstance(column, np.ndarray)]
            # The texts go in last, so that what is done to the numbers cannot touch them.
            columns = zip(formats, block, strict=True)
            places = (form if isinstance(column, np.ndarray) else "%%s" for form, column in columns)
            line = separator.join(places) + line_end
            lines = "".join([line % row for row in zip(*numbers, strict=True)]).replace("nan", "")
            lines = lines.replace(".", ",") if decimal_comma else lines
            cells = tuple(
                _cell(text, separator) for row in zip(*texts, strict=True) for text in row
            )
            file.write(lines % cells if cells else lines)


@lru_cache(maxsize=256)
def _cell(text: str, separator: str) -> str:
    """On one line, and not to be taken for the beginning of a formula."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if separator in text or '"' in text else text
