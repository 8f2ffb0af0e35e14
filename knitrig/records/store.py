"""The SQLite side of writing a record: making the file, committing batches, sealing it."""

import errno
import itertools
import os
import re
import shutil
import sqlite3
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from knitrig.records.errors import RecordError
from knitrig.records.files import nameable
from knitrig.records.schema import (
    CHUNK_SAMPLES,
    FORMAT,
    SAMPLE_TYPE,
    SCHEMA,
    SUFFIX,
    chunk_row,
    to_json,
)
from knitrig.records.thinning import Dropped, Thinner
from knitrig_ground.argument_names import Argument
from knitrig_ground.sentences import quoted, saying

RESERVE = 1_000_000
"""Bytes left free on the disk, so that a run that fills it can still store how it ended."""

Row = tuple[object, ...]
Loss = Literal["deleted or moved", "replaced", "overwritten"]
_LOGS = ("-wal", "-shm")


@dataclass(slots=True)
class Batch:
    """What was handed over between two commits."""

    samples: defaultdict[str, tuple[list[float], list[float]]] = field(
        default_factory=lambda: defaultdict(lambda: ([], []))
    )
    events: list[tuple[float, str, Mapping[str, object]]] = field(default_factory=list)
    traffic: list[Row] = field(default_factory=list)
    drops: list[Dropped] = field(default_factory=list)
    size: int = 0
    """In samples, or what takes as much memory."""


class Store:
    """A new record file. One thread at a time may use it."""

    def __init__(
        self,
        directory: Path,
        header: Mapping[str, object],
        units: Mapping[str, str],
        inherited: Iterable[Row] = (),
    ):
        """`inherited` are an earlier record's events. They are stored in one with the header."""
        self._inherited = iter(inherited)
        self._header, self._units, self._stem = header, units, _stem(header)
        try:
            self.path = _claim(directory.absolute(), self._stem)
        except OSError as error:
            raise RecordError(cannot_write(directory, error)) from error
        try:
            self._open(fresh=True)
        except (OSError, sqlite3.Error) as error:
            _remove(self.path, "", *_LOGS)
            raise RecordError(cannot_write(directory, error)) from error

    def _open(self, fresh: bool) -> None:
        self._db = sqlite3.connect(
            self.path, timeout=1, isolation_level=None, check_same_thread=False
        )
        try:
            self._left = self.path.stat()
            self.require_room(0)
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = NORMAL")
            # Rows are only ever appended, so a larger cache would just grow with the run.
            self._db.execute("PRAGMA cache_size = -256")
            if fresh:
                self._db.executescript(SCHEMA)
                self._begin()
            self._thinner = Thinner(self._db, list(self._units))
            self.checkpoint()
        except BaseException:
            self._db.close()
            raise

    def _begin(self) -> None:
        self._db.execute("BEGIN")
        with self._db:
            if self._header.get("resumed"):
                self._db.execute(f"PRAGMA user_version = {FORMAT}")
            while rows := list(itertools.islice(self._inherited, 120)):
                self._insert("events", rows)
            self._insert(
                "meta", [("header", to_json(self._header)), ("units", to_json(self._units))]
            )

    def loss(self) -> Loss | None:
        """What became of the file, if it is no longer ours. SQLite would write on unawares."""
        try:
            found = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return "deleted or moved"
        if not os.path.samestat(found, self._left):
            return "replaced"
        if found.st_size > self._left.st_size:  # Another program may have made a checkpoint.
            [(pages,)] = self._db.execute("PRAGMA page_count")
            [(size,)] = self._db.execute("PRAGMA page_size")
            return "overwritten" if found.st_size > pages * size else None
        return "overwritten" if found.st_size < self._left.st_size else None

    def new_place(self) -> Path:
        """An empty file for `move_to`: under the old name, if that is free."""
        try:
            return _claim(self.path.parent, self._stem)
        except OSError:
            return _claim(Path(tempfile.mkdtemp(prefix="knitrig-")), self._stem)

    def move_to(self, path: Path, with_contents: bool) -> None:
        """Go on in a new file. A file that has lost its name can still be read while it is open."""
        # Whoever opened what now has the old name would take our log for that file's.
        _remove(self.path, *_LOGS)
        if with_contents:
            try:
                with closing(sqlite3.connect(path)) as copy:
                    self._db.backup(copy)
            except sqlite3.Error:
                _remove(path, "")
                raise
        self._db.close()
        self.path = path
        self._open(fresh=not with_contents)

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
            for cycle in batch.drops:
                self._thinner.drop(cycle)

    def checkpoint(self) -> None:
        """Bring the main file up to date, so that it is whole without its log."""
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        with suppress(OSError):
            if os.path.samestat(found := self.path.stat(), self._left):
                self._left = found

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
        why = saying(
            "the disk is full. Free some space, or record to another folder with {out}.",
            out=Argument("out"),
        )
    elif isinstance(error, OSError | sqlite3.OperationalError):
        cause = quoted(getattr(error, "strerror", None) or error)
        why = saying(
            "{cause}. Check that the folder can be written and its disk is not full, or "
            "record to another folder with {out}.",
            cause=cause,
            out=Argument("out"),
        )
    else:
        why = saying("it was given data that it cannot hold ({error}).", error=error)
    return saying("Cannot write the record to {path}: {why}", path=path, why=why)


def _chunk_rows(batch: Batch) -> Iterator[Row]:
    for name, (times, values) in batch.samples.items():
        if len(times) != len(values):
            raise ValueError(f"{len(times)} times for {len(values)} values of {name}")
        for start in range(0, len(times), CHUNK_SAMPLES):
            part = slice(start, start + CHUNK_SAMPLES)
            yield chunk_row(name, times[part], values[part])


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


def _remove(path: Path, *endings: str) -> None:
    for ending in endings:
        with suppress(OSError):
            Path(f"{path}{ending}").unlink()


def _claim(directory: Path, stem: str) -> Path:
    """Create a file that did not exist, in one step, so that parallel runs cannot share it."""
    directory.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(2)
    path = directory / f"{stem}{SUFFIX}"
    while True:
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            path = directory / f"{stem}_{next(numbers)}{SUFFIX}"
        else:
            return path
