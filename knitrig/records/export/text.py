"""CSV."""

import csv
from pathlib import Path

from knitrig.records.export.table import Column, Table
from knitrig.records.spreadsheet import as_text


def write_csv(table: Table, path: Path, decimal_comma: bool, units: bool) -> None:
    separator = ";" if decimal_comma else ","
    # Fifteen figures keep all that was measured, and drop the noise of binary fractions.
    row = separator.join(["%.15g"] * len(table.columns)) + "\n"
    # Without the byte order mark, a spreadsheet reads names in the local code page.
    encoding = "utf-8-sig" if decimal_comma else "utf-8"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        headings = [_heading(column, units) for column in table.columns]
        csv.writer(file, delimiter=separator, lineterminator="\n").writerow(headings)
        for block in table.blocks():
            rows = zip(*(column.tolist() for column in block), strict=True)
            text = "".join([row % cells for cells in rows]).replace("nan", "")
            file.write(text.replace(".", ",") if decimal_comma else text)


def _heading(column: Column, units: bool) -> str:
    return as_text(f"{column.name} [{column.unit}]" if units and column.unit else column.name)
