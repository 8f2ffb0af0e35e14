"""Picks a format by a file's suffix."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

from knitrig.records.errors import RecordError
from knitrig.records.export.extras import write_mdf, write_parquet, write_tdms
from knitrig.records.export.matlab import write_mat
from knitrig.records.export.table import Table
from knitrig.records.files import replacing
from knitrig.records.reader import Record
from knitrig.records.spreadsheet import write_table
from knitrig_ground.arguments import Decimal
from knitrig_ground.errors import InputError, Problem, not_a_choice


def export_record(
    record: Path | str, file: Path | str, *, decimal: Decimal = "point", units: bool = False
) -> Path:
    """Write a record's samples and switches, in SI, in bounded memory.

    For CSV, `decimal="comma"` also brings semicolons, and `units` puts each unit in its heading.
    """
    if decimal not in get_args(Decimal):
        raise InputError(Problem(not_a_choice(decimal, get_args(Decimal)), "decimal"))
    target, decimal_comma = Path(file), decimal == "comma"
    writers: dict[str, Callable[[Table, Path], None]] = {
        ".csv": partial(write_csv, decimal_comma=decimal_comma, units=units),
        ".mat": write_mat,
        ".mf4": write_mdf,
        ".tdms": write_tdms,
        ".parquet": write_parquet,
    }
    suffix = target.suffix.lower()
    if suffix not in writers or target.resolve() == Path(record).resolve():
        endings = ", ".join(writers)
        raise RecordError(f"Cannot export to {target}: give a new name ending in one of {endings}.")
    if (decimal_comma or units) and suffix != ".csv":
        option = "decimal commas" if decimal_comma else "units in headings"
        raise RecordError(f"Cannot export to {target} with {option}: they are for .csv.")
    with Record(record) as opened, replacing(target, "export") as draft:
        writers[suffix](Table(opened), draft)
    return target


def write_csv(table: Table, path: Path, decimal_comma: bool, units: bool) -> None:
    headings = [f"{c.name} [{c.unit}]" if units and c.unit else c.name for c in table.columns]
    # Fifteen figures keep all that was measured, and drop the noise of binary fractions.
    write_table(path, headings, ["%.15g"] * len(headings), table.blocks(), decimal_comma)
