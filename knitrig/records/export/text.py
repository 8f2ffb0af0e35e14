"""CSV."""

from pathlib import Path

from knitrig.records.export.table import Table
from knitrig.records.spreadsheet import write_table


def write_csv(table: Table, path: Path, decimal_comma: bool, units: bool) -> None:
    headings = [f"{c.name} [{c.unit}]" if units and c.unit else c.name for c in table.columns]
    # Fifteen figures keep all that was measured, and drop the noise of binary fractions.
    write_table(path, headings, ["%.15g"] * len(headings), table.blocks(), decimal_comma)
