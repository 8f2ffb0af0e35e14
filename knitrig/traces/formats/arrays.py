"""TDMS, MDF and Parquet, each by its own library, and our own records."""

import logging
import mmap
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from knitrig.records.export.extras import optional_library
from knitrig.records.reader import Record
from knitrig.traces.cells import Numbers
from knitrig.traces.headings import is_time
from knitrig.traces.sheet import Column, Sheet, Steps, require_size
from knitrig.traces.trace import MAX_UNPACKED
from knitrig_ground.errors import InputError, Problem


def column_of(source: str, place: int, heading: str, unit: str, values: Any) -> Column:
    """Dates and durations become seconds from the earliest."""
    if values.dtype.kind in "mM":
        known = values[~np.isnat(values)]
        values = values - known.min() if values.dtype.kind == "M" and len(known) else values
        values, unit = values / np.timedelta64(1, "s"), "s"
    return Column(place, heading, unit, Numbers(source, heading, np.asarray(values, np.float64)))


def read_tdms(file: BinaryIO, source: str) -> Sheet:
    tdms, columns = optional_library("nptdms", "tdms"), list[Column]()
    with _quiet("nptdms"), tdms.TdmsFile.open(file) as opened:
        groups = [
            [c for c in g.channels() if len(c) and c.dtype.kind in "biufM"] for g in opened.groups()
        ]
        require_size(source, (len(channel) for group in groups for channel in group))
        names = Counter(channel.name for group in groups for channel in group)
        for group in groups:
            own = []
            for channel in group:
                facts, name = channel.properties, channel.name
                heading = name if names[name] == 1 else f"{channel.group_name}.{name}"
                unit = str(facts.get("unit_string") or facts.get("NI_UnitDescription") or "")
                own.append(column := column_of(source, len(columns), heading, unit, channel[:]))
                columns.append(column)
                if "wf_increment" in facts:
                    start = float(facts.get("wf_start_offset", 0))
                    column.clock = Steps(start, float(facts["wf_increment"]))
            axes = [
                c
                for c, each in zip(own, group, strict=True)
                if is_time(each.name) or each.dtype.kind == "M"
            ]
            for column in own:
                # LabVIEW gives a plain array the step 1, which says nothing.
                if axes:
                    column.clock = None if column is axes[0] else axes[0]
                elif isinstance(column.clock, Steps) and column.clock == (0, 1):
                    column.clock = Steps(0, 0)
    return Sheet(source, "TDMS", columns)


def read_mdf(file: BinaryIO, source: str) -> Sheet:
    asam, columns = optional_library("asammdf", "mdf"), list[Column]()
    _require_unpacked(source, _mdf_unpacked(file))
    with _quiet("asammdf"), asam.MDF(file, process_bus_logging=False) as mdf:
        groups = [(group.channel_group, len(group.channels)) for group in mdf.groups]
        require_size(source, (g.cycles_nr for g, count in groups for _ in range(count)))
        _require_unpacked(source, sum(g.cycles_nr * g.samples_byte_nr for g, _ in groups))
        for number, group in enumerate(mdf.groups):
            master = mdf.masters_db.get(number)
            timed = master is not None and getattr(group.channels[master], "sync_type", 1) == 1
            for index in (n for n in range(len(group.channels)) if n != master):
                signal = mdf.get(group=number, index=index)
                if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf":
                    column = column_of(
                        source, len(columns), signal.name, signal.unit, signal.samples
                    )
                    column.clock = np.array(signal.timestamps, np.float64) if timed else Steps(0, 0)
                    columns.append(column)
    return Sheet(source, "MDF", columns)


def read_parquet(file: BinaryIO, source: str) -> Sheet:
    types = optional_library("pyarrow.types", "parquet")
    opened = optional_library("pyarrow.parquet", "parquet").ParquetFile(file)
    kinds = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
    timed = (types.is_timestamp, types.is_duration)
    fields = [f for f in opened.schema_arrow if any(kind(f.type) for kind in (*kinds, *timed))]
    groups = [opened.metadata.row_group(n) for n in range(opened.num_row_groups)]
    rows = max(opened.metadata.num_rows, sum(group.num_rows for group in groups))
    require_size(source, [rows] * len(fields))
    _require_unpacked(source, sum(group.total_byte_size for group in groups))
    table, columns = opened.read([each.name for each in fields], use_threads=False), []
    for place, each in enumerate(fields):
        is_timed = any(kind(each.type) for kind in timed)
        values = table[each.name] if is_timed else table[each.name].cast("float64", safe=False)
        unit = (each.metadata or {}).get(b"unit", b"").decode(errors="replace")
        # pandas stores an index with no name so.
        heading = "time" if each.name == "__index_level_0__" and is_timed else each.name
        columns.append(column_of(source, place, heading, unit, values.to_numpy()))
    return Sheet(source, "Parquet", columns)


def read_record(source: str) -> Sheet:
    with Record(source) as record:
        require_size(source, (seen["count"] for seen in record.summary()["inputs"].values()))
        columns = []
        for place, (name, unit) in enumerate(record.units.items()):
            times, values = record.samples(name)
            columns.append(Column(place, name, unit, Numbers(source, name, values), times))
    return Sheet(source, "record", columns)


def _mdf_unpacked(file: BinaryIO) -> int:
    """The sum of what its zipped blocks say that they hold. Blocks begin at multiples of 8."""
    total, at = 0, 0
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while 0 <= (at := data.find(b"##DZ\0\0\0\0", at + 1)) <= len(data) - 48:
            total += struct.unpack_from("<Q", data, at + 32)[0]
    return total


def _require_unpacked(source: str, size: int) -> None:
    if size > MAX_UNPACKED:
        message = f"unpacks to over the limit of {MAX_UNPACKED >> 20} MiB"
        raise InputError(Problem(f"{message}; export only the part needed", source))


@contextmanager
def _quiet(library: str) -> Iterator[None]:
    """It would log a traceback for a damaged file, of which we tell in our own words."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
