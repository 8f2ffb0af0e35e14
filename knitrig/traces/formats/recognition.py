"""Tells a file's format by its first bytes, whatever it is called."""

import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, get_args

from knitrig.records.errors import RecordError
from knitrig.traces.formats import arrays, labview
from knitrig.traces.formats.matlab import read_mat
from knitrig.traces.formats.text import read_table
from knitrig.traces.formats.workbook import read_xlsx
from knitrig.traces.from_record import is_record
from knitrig.traces.sheet import Sheet
from knitrig.traces.trace import MAX_BYTES, CsvOptions
from knitrig_ground.arguments import Decimal
from knitrig_ground.errors import InputError, Problem, bad_argument, shown, unknown
from rig_configs.text import read_text

_ON_THE_SCOPE = "on the scope, save the waveform as CSV"
# What it is, how it begins, its suffixes, and how to export it.
_FOREIGN: tuple[tuple[str, tuple[bytes, ...], str, str], ...] = (
    (
        "a Tektronix waveform",
        (b":WFMP", b"\x0f\x0f:WFM", b"\xf0\xf0:WFM"),
        ".isf .tss",
        _ON_THE_SCOPE,
    ),
    ("a Keysight waveform", (b"AG10", b"AG01", b"AG03"), "", _ON_THE_SCOPE),
    ("a Rigol waveform", (b"RG01", b"RG03", b"\xa5\xa5"), "", _ON_THE_SCOPE),
    ("a LeCroy waveform", (), ".trc", "on the scope, save the waveform as Excel or ASCII"),
    ("a PicoScope file", (), ".psdata", "open it in PicoScope, and save it as CSV or MAT"),
    ("a Yokogawa waveform", (), ".wdf .wvf", _ON_THE_SCOPE),
    ("a Dewesoft file", (), ".dxd .dxz .d7d", "export it from Dewesoft as CSV, MAT or MDF"),
    ("an old Excel workbook", (b"\xd0\xcf\x11\xe0",), "", "save it as XLSX or CSV"),
    ("an HDF5 file", (b"\x89HDF",), "", "export the waveform as CSV or MAT"),
    ("a compressed file", (b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ"), "", "unpack it"),
    ("a TDMS index", (b"TDSh",), "", "name the .tdms file beside it"),
    ("an instrument's own binary file", (), ".wfm .bin .dav", _ON_THE_SCOPE),
)


def read_sheet(
    path: str | os.PathLike[str], options: CsvOptions, names: Sequence[str] = ()
) -> Sheet:
    """`names` are headings that are hoped for. Raises InputError."""
    source, names = os.fspath(path), [*names, *options.columns.values()]
    if options.decimal not in (None, *get_args(Decimal)):
        message = unknown("decimal mark", str(options.decimal), get_args(Decimal))
        raise bad_argument("decimal", message)
    head, suffix = _head(source), Path(source).suffix.lower()
    binary = b"\0" in head and not head.startswith((b"\xff\xfe", b"\xfe\xff"))
    readers: list[tuple[str, bool, Callable[[BinaryIO, str], Sheet]]] = [
        ("TDMS", head.startswith(b"TDSm"), arrays.read_tdms),
        ("MDF", head.startswith((b"MDF     ", b"UnFinMF ")), arrays.read_mdf),
        ("Parquet", head.startswith(b"PAR1") and binary, arrays.read_parquet),
        ("MAT", binary and (head.startswith(b"MATLAB") or suffix == ".mat"), read_mat),
        (
            "XLSX",
            head.startswith(b"PK\3\4") and suffix not in (".csv", ".tss", ".dxz"),
            partial(read_xlsx, options=options, names=names),
        ),
    ]
    if is_record(source):
        sheet = arrays.read_record(source)
    elif found := next((each for each in readers if each[1]), None):
        sheet = _read_binary(source, found[0], found[2])
    else:
        for what, marks, suffixes, mend in _FOREIGN:
            if head.startswith(marks) or (binary and suffix and suffix in suffixes.split()):
                raise InputError(Problem(f"is {what}, which is not read here; {mend}", source))
        text = read_text(path, MAX_BYTES, options.encoding)
        if text[:100].lstrip().startswith(labview.MARK):
            sheet = labview.read_lvm(text, source, options)
        else:
            sheet = read_table(text, source, options, names)
    if not sheet.columns:
        raise sheet.error("has no column of numbers; export the samples themselves")
    return sheet


def _head(source: str) -> bytes:
    """Nothing, for what is no ordinary file within the limit. The reader of text says why."""
    with suppress(OSError, ValueError):
        if (path := Path(source)).is_file() and path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as file:
                return file.read(512)
    return b""


def _read_binary(source: str, kind: str, read: Callable[[BinaryIO, str], Sheet]) -> Sheet:
    # A reader that fails half way may fail again as it is cleared away, and print a traceback.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            with Path(source).open("rb") as file, warnings.catch_warnings(action="ignore"):
                return read(file, source)
        except InputError:
            raise
        except RecordError as error:  # Its library is missing.
            raise InputError(Problem(str(error), source)) from None
        except Exception as error:  # Each library has errors of its own for a damaged file.
            why = shown(str(error) or type(error).__name__)
        if kind == "MDF":
            gc.collect()
        message = f"cannot be read as {kind} ({why}); copy or export it again"
        raise InputError(Problem(message, source))
    finally:
        sys.unraisablehook = hook
