"""MAT, level 5. SciPy needs each variable whole in memory, so the columns are appended here."""

import re
import shutil
import struct
import tempfile
from contextlib import ExitStack
from pathlib import Path

from knitrig.records.errors import RecordError
from knitrig.records.export.table import Table

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 5, 6, 9, 14
_DOUBLE_CLASS = 6
_MOST_BYTES = 2**31 - 256


def write_mat(table: Table, path: Path) -> None:
    from scipy.io import savemat

    columns = dict(zip(_identifiers(table), table.columns, strict=True))
    about = {
        "units": {name: column.unit for name, column in columns.items()},
        "names": {name: column.name for name, column in columns.items()},
        "about": table.facts,
    }
    savemat(str(path), about, long_field_names=True)
    with ExitStack() as stack:
        file = stack.enter_context(path.open("ab"))
        # Beside the target, since the system's temporary folder may be in memory.
        spools = [stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for _ in columns]
        for block in table.blocks():
            for spool, column in zip(spools, block, strict=True):
                spool.write(column.tobytes())
        for name, spool in zip(columns, spools, strict=True):
            file.write(_column_head(name, spool.tell()))
            spool.seek(0)
            shutil.copyfileobj(spool, file)
            spool.close()


def _identifiers(table: Table) -> list[str]:
    names: list[str] = []
    for number, column in enumerate(table.columns):
        name = re.sub(r"\W", "_", column.name, flags=re.ASCII).strip("_")[:50]
        while not name[:1].isalpha() or name in (*names, "units", "names", "about"):
            name = f"input{number}_{name}".rstrip("_")
        names.append(name)
    return names


def _column_head(name: str, size: int) -> bytes:
    """All of a column of doubles but its numbers, in this machine's byte order, as SciPy writes."""
    if size > _MOST_BYTES:
        raise RecordError("This run is too long for a MAT file. Export it as .parquet or .mf4.")
    head = struct.pack("=4I", _UINT32, 8, _DOUBLE_CLASS, 0)
    head += struct.pack("=4I", _INT32, 8, size // 8, 1)
    head += struct.pack("=2I", _INT8, len(name)) + name.encode() + bytes(-len(name) % 8)
    head += struct.pack("=2I", _DOUBLE, size)
    return struct.pack("=2I", _MATRIX, len(head) + size) + head
