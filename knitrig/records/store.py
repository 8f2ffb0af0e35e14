"""The SQLite side of writing a record: making the file, committing batches, sealing it."""

import errno
import itertools
import re
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from knitrig.records.errors import RecordError
from knitrig.records.files import nameable
from knitrig.records.schema import CHUNK_SAMPLES, SAMPLE_TYPE, SCHEMA, SUFFIX, to_json

RESERVE = 1_000_000
"""Bytes left free on the disk, so that a run that fills it can still store how it ended."""

Row = tuple[object, ...]


@dataclass(slots=True)
class Batch:
    """What was handed over between two commits."""

    samples: defaultdict[str, tuple[list[float], list[float]]] = field(
        default_factory=lambda: defaultdict(lambda: ([], []))
    )
    events: list[tuple[float, str, Mapping[str, object]]] = field(default_factory=list)
    traffic: list[Row] = field(default_factory=list)
    size: int = 0
    """In samples, or what takes as much memory."""


class Store:
    """A new record file. One thread at a time may use it."""

    def __init__(self, directory: Path, header: Mapping[str, object], units: Mapping[str, str]):
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self.path = _claim(directory.absolute(), _stem(header))
        except OSError as error:
            raise RecordError(cannot_write(directory, error)) from error
        try:
            self._db = sqlite3.connect(
                self.path, timeout=1, isolation_level=None, check_same_thread=False
            )
            try:
                self._lay_out(header, units)
            except BaseException:
                self._db.close()
                raise
        except (OSError, sqlite3.Error) as error:
            for ending in ("", "-wal", "-shm"):
                with suppress(OSError):
                    Path(f"{self.path}{ending}").unlink()
            raise RecordError(cannot_write(directory, error)) from error

    def _lay_out(self, header: Mapping[str, object], units: Mapping[str, str]) -> None:
        self.require_room(0)
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        # Rows are only ever appended, so a larger cache would just grow with the run.
        self._db.execute("PRAGMA cache_size = -256")
        self._db.executescript(SCHEMA)
        self.commit(Batch(), header=header, units=units)
        self.checkpoint()

    def require_room(self, samples: int) -> None:
        """Raise unless the disk can take so many samples, in log and file, and keep its reserve."""
        usage = shutil.disk_usage(self.path.parent)
        # Some network file systems report no size at all.
        if usage.total and usage.free < RESERVE + 4 * SAMPLE_TYPE.itemsize * samples:
            raise OSError(errno.ENOSPC, "No space left on device")

    def commit(self, batch: Batch, **meta: object) -> None:
        """Store all of a batch or none of it."""
        self._db.execute("BEGIN")
        with self._db:
            self._insert("chunks", list(_chunk_rows(batch)))
            self._insert("events", [(float(t), kind, to_json(d)) for t, kind, d in batch.events])
            self._insert("traffic", batch.traffic)
            self._insert("meta", [(key, to_json(value)) for key, value in meta.items()])

    def checkpoint(self) -> None:
        """Bring the main file up to date, so that it is whole without its log."""
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def seal(self) -> None:
        """Close, leaving one plain file. If a reader has it open, that reader removes the log."""
        try:
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            self._db.execute("PRAGMA busy_timeout = 0")
            with suppress(sqlite3.OperationalError):
                self._db.execute("PRAGMA journal_mode = DELETE").fetchall()
        finally:
            self._db.close()

    def _insert(self, table: str, rows: Sequence[Row]) -> None:
        # Not executemany: it gives up the GIL at each row, and beside a busy control
        # thread it waits 5 ms to get it back. Older SQLite takes 999 values at most.
        for start in range(0, len(rows), 120):
            part = rows[start : start + 120]
            marks = ",".join([f"(NULL{',?' * len(part[0])})"] * len(part))
            self._db.execute(f"INSERT INTO {table} VALUES {marks}", [v for r in part for v in r])


def cannot_write(path: Path, error: Exception) -> str:
    """Why a record cannot be written, and the mend."""
    code = getattr(error, "sqlite_errorcode", None)
    if code == sqlite3.SQLITE_FULL or getattr(error, "errno", None) == errno.ENOSPC:
        why = "the disk is full. Free some space, or record to another folder with --out."
    elif isinstance(error, OSError | sqlite3.OperationalError):
        why = (
            f"{getattr(error, 'strerror', None) or error}. Check that the folder can be written "
            "and its disk is not full, or record to another folder with --out."
        )
    else:
        why = f"it was given data that it cannot hold ({error})."
    return f"Cannot write the record to {path}: {why}"


def _chunk_rows(batch: Batch) -> Iterator[Row]:
    for name, (times, values) in batch.samples.items():
        if len(times) != len(values):
            raise ValueError(f"{len(times)} times for {len(values)} values of {name}")
        for start in range(0, len(times), CHUNK_SAMPLES):
            part = slice(start, start + CHUNK_SAMPLES)
            # Built-in min and max keep the GIL, which numpy's would give up.
            t, v = times[part], values[part]
            span = (float(min(t)), float(max(t)), len(t), float(min(v)), float(max(v)))
            yield name, *span, *(np.array(x, SAMPLE_TYPE).tobytes() for x in (t, v))


def _stem(header: Mapping[str, object]) -> str:
    try:
        started = datetime.fromisoformat(str(header.get("started")))
    except ValueError:
        started = datetime.now()
    # At four bytes a letter, two names of 24 still fit a file name's 255 bytes.
    texts = (nameable(str(header.get(key) or "").lower()) for key in ("rig_name", "test"))
    names = (re.sub(r"\W+", "-", text) for text in texts)
    words = (name.strip("-")[:24].rstrip("-") for name in names)
    return "_".join([f"{started:%Y-%m-%d_%H-%M-%S}", *filter(None, words)])


def _claim(directory: Path, stem: str) -> Path:
    """Create a file that did not exist, in one step, so that parallel runs cannot share it."""
    numbers = itertools.count(2)
    path = directory / f"{stem}{SUFFIX}"
    while True:
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            path = directory / f"{stem}_{next(numbers)}{SUFFIX}"
        else:
            return path
