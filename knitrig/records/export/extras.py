"""The formats whose libraries are optional."""

from collections.abc import Iterator
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knitrig.records.errors import RecordError
from knitrig.records.export.table import Table
from knitrig.records.schema import to_json
from knitrig_ground.errors import printable

_GROUP_ROWS = 65_536
"""Each row group and segment costs an entry in an index that is held in memory."""


def write_parquet(table: Table, path: Path) -> None:
    arrow, parquet = (
        optional_library("pyarrow", "parquet"),
        optional_library("pyarrow.parquet", "parquet"),
    )
    fields = [
        arrow.field(c.name, "uint8" if c.is_output else "float64", metadata={"unit": c.unit})
        for c in table.columns
    ]
    schema = arrow.schema(fields, metadata={"knitrig": to_json(table.facts)})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for group in _groups(table):
            writer.write_table(arrow.Table.from_arrays(group, schema=schema))


def write_tdms(table: Table, path: Path) -> None:
    tdms = optional_library("nptdms", "tdms")
    with tdms.TdmsWriter(str(path)) as writer:
        writer.write_segment([tdms.RootObject(table.facts), tdms.GroupObject("run")])
        for group in _groups(table):
            writer.write_segment(
                [
                    tdms.ChannelObject("run", column.name, values, {"unit_string": column.unit})
                    for column, values in zip(table.columns, group, strict=True)
                ]
            )


def write_mdf(table: Table, path: Path) -> None:
    asam = optional_library("asammdf", "mdf")
    with asam.MDF(version="4.10", temporary_folder=path.parent) as mdf:
        mdf.configure(read_fragment_size=2**21, write_fragment_size=2**21)
        if table.facts["started"]:
            mdf.header.start_time = datetime.fromisoformat(table.facts["started"])
        facts = "\n".join(f"{key}: {text}" for key, text in table.facts.items() if text)
        mdf.header.description = printable(facts, keep="\n")
        for number, (times, *columns) in enumerate(_groups(table)):
            if number:
                mdf.extend(0, [(values, None) for values in (times, *columns)])
                continue
            signals = [
                asam.Signal(values, times, name=column.name, unit=column.unit)
                for column, values in zip(table.columns[1:], columns, strict=True)
            ]
            mdf.append(signals, common_timebase=True)
        mdf.save(path, overwrite=True)


def _groups(table: Table) -> Iterator[list[NDArray[Any]]]:
    """Larger blocks, with a byte for each output."""
    kinds = [np.uint8 if column.is_output else np.float64 for column in table.columns]
    blocks = table.blocks()
    for first in blocks:
        held, rows = [first], len(first[0])
        while rows < _GROUP_ROWS and (block := next(blocks, None)):
            held.append(block)
            rows += len(block[0])
        yield [
            np.concatenate(parts).astype(kind) for kind, *parts in zip(kinds, *held, strict=True)
        ]


def optional_library(module: str, extra: str, user: str = "This format") -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise RecordError(
            f"{user} needs {module.partition('.')[0]}, which cannot be loaded ({error}). "
            f'Install it with: pip install "knitrig[{extra}]"'
        ) from error
