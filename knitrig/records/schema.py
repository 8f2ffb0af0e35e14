"""The record's format, which writer and reader share. See docs/reference/record-format.md."""

import json
import math
import struct
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

APPLICATION_ID = int.from_bytes(b"knit")
FORMAT = 2
"""That of a record which lacks some of its cycles' waveforms, and the newest that is read."""
WHOLE_FORMAT = 1
"""That of any other, so that older versions can read it."""
SUFFIX = ".sqlite"
SAMPLE_TYPE = np.dtype("<f8")
CHUNK_SAMPLES = 4096

TABLES = ("meta", "chunks", "events", "traffic")
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {WHOLE_FORMAT};
CREATE TABLE meta (id INTEGER PRIMARY KEY, key TEXT NOT NULL, value TEXT NOT NULL);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    input TEXT NOT NULL,
    first_time REAL NOT NULL,
    last_time REAL NOT NULL,
    count INTEGER NOT NULL,
    min REAL NOT NULL,
    max REAL NOT NULL,
    times BLOB NOT NULL,
    samples BLOB NOT NULL
);
CREATE INDEX chunks_by_time ON chunks (input, last_time);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL
);
CREATE TABLE traffic (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    bus TEXT NOT NULL,
    direction TEXT NOT NULL,
    data BLOB NOT NULL
);
COMMIT;
"""


def chunk_row(name: str, times: list[float], values: list[float]) -> tuple[object, ...]:
    """A row of `chunks`, without its id. The times ascend."""
    # Built-in min and max keep the GIL, which numpy's would give up.
    span = float(times[0]), float(times[-1]), len(times), float(min(values)), float(max(values))
    return name, *span, *(struct.pack(f"<{len(each)}d", *each) for each in (times, values))


def to_json(value: object) -> str:
    """Strict JSON: NaN and infinity become null, and what JSON has no type for becomes text."""
    return json.dumps(_plain(value), separators=(",", ":"))


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value)
