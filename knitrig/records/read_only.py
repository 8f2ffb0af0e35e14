"""Opens a record for reading, in whatever state its run left it, and changes nothing in it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from knitrig.records.errors import RecordError
from knitrig.records.schema import APPLICATION_ID, FORMAT, SCHEMA, TABLES
from knitrig_ground.sentences import saying


def open_record(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    """A connection that lasts until `cleanup` closes."""
    if not path.is_file():
        what = saying("is a folder") if path.is_dir() else saying("does not exist")
        raise RecordError(
            saying("{path} {what}. Give the path of a run's .sqlite file.", path=path, what=what)
        )
    # SQLite keeps the log beside the file itself, not beside a link to it.
    real = path.resolve()
    logged = _beside(real, "-wal").exists()
    db = _open_with_log(real, cleanup) if logged else _connect(real, "immutable=1", cleanup)
    # Lets SQLite read a file that is shorter than its header says. The connection is read-only.
    db.execute("PRAGMA writable_schema = ON")
    _check_format(path, db)
    if logged:
        return db
    if not db.execute("SELECT 1 FROM meta WHERE key = 'result'").fetchall():
        return db if _is_whole(real, db) else _salvage(real, db, cleanup)
    if _is_cut_short(real, db):
        raise damaged(path, saying("its end is missing"))
    return db


def damaged(path: Path, why: object) -> RecordError:
    """The error for a record that cannot be trusted."""
    return RecordError(
        saying(
            "{path} is damaged ({why}). Copy it again from where it was recorded, with "
            "its -wal file if it has one.",
            path=path,
            why=why,
        )
    )


def not_a_record(path: Path) -> RecordError:
    """The error for some other kind of file."""
    return RecordError(
        saying(
            "{path} is not a knitrig record. Give the path of a run's .sqlite file; "
            "`knitrig trace` makes one of an instrument's file.",
            path=path,
        )
    )


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def sqlite_uri(path: Path) -> str:
    """SQLite wants a Windows share as file:////server/share, with no host part."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _connect(path: Path, options: str, cleanup: ExitStack) -> sqlite3.Connection:
    db = sqlite3.connect(f"{sqlite_uri(path)}?{options}", uri=True, check_same_thread=False)
    return cleanup.enter_context(closing(db))


def _open_with_log(path: Path, cleanup: ExitStack) -> sqlite3.Connection:
    """Open a live or killed run in place; or a copy, where that would fail or leave a file."""
    if _beside(path, "-shm").exists():
        cleanup.callback(_remove_spent_log, path)
        with suppress(sqlite3.OperationalError):
            db = _connect(path, "mode=ro", cleanup)
            db.execute("PRAGMA user_version").fetchall()
            return db
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "record"
    shutil.copyfile(path, copy)
    with suppress(FileNotFoundError):  # The run has just finished.
        shutil.copyfile(_beside(path, "-wal"), _beside(copy, "-wal"))
    return _connect(copy, "mode=ro", cleanup)


def _remove_spent_log(path: Path) -> None:
    """A run that ends while it is being read leaves an empty log, which the last user removes."""
    with suppress(OSError, sqlite3.Error), ExitStack() as cleanup:
        if _beside(path, "-wal").stat().st_size == 0:
            _connect(path, "mode=rw", cleanup).execute("PRAGMA user_version").fetchall()


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchall()[0][0])


def _check_format(path: Path, db: sqlite3.Connection) -> None:
    if _pragma(db, "application_id") != APPLICATION_ID:
        raise not_a_record(path)
    if (found := _pragma(db, "user_version")) > FORMAT:
        raise RecordError(
            saying(
                "{path} is a record of format {found}, and this knitrig reads up to format "
                "{format}. Upgrade knitrig to open it.",
                path=path,
                found=found,
                format=FORMAT,
            )
        )


def _is_cut_short(path: Path, db: sqlite3.Connection) -> bool:
    # No pragma gives the header's own page count. Closing a file drops the process's locks
    # on it, but a record with no log has no writer to hold any.
    with path.open("rb") as file:
        pages = int.from_bytes(file.read(32)[28:])
    return path.stat().st_size < pages * _pragma(db, "page_size")


def _is_whole(path: Path, db: sqlite3.Connection) -> bool:
    with suppress(sqlite3.DatabaseError):
        sound = db.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]
        return sound and not _is_cut_short(path, db)
    return False


def _salvage(path: Path, torn: sqlite3.Connection, cleanup: ExitStack) -> sqlite3.Connection:
    """Copy each table, up to its first unreadable row, to a temporary database.

    A kill in the middle of a checkpoint leaves a main file that points at pages it lacks.
    """
    page_size = _pragma(torn, "page_size")
    if spare := path.stat().st_size % page_size:
        # SQLite would fill half a page up with zeros, and they would pass for samples.
        copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "record"
        with shutil.copyfile(path, copy).open("r+b") as file:
            file.truncate(copy.stat().st_size - spare)
        torn = _connect(copy, "immutable=1", cleanup)
        torn.execute("PRAGMA writable_schema = ON")
    db = cleanup.enter_context(closing(sqlite3.connect("", check_same_thread=False)))
    db.executescript(SCHEMA)
    try:
        for table in TABLES:
            with suppress(sqlite3.IntegrityError):  # A torn row can read as nonsense.
                for row in _readable_rows(torn, table):
                    db.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
        db.commit()
    except sqlite3.OperationalError as error:
        raise RecordError(
            saying(
                "{path} was torn, and what is left of it cannot be copied ({error}). Make "
                "room in the temporary folder.",
                path=path,
                error=error,
            )
        ) from None
    return db


def _readable_rows(torn: sqlite3.Connection, table: str) -> Iterator[tuple[object, ...]]:
    number, query = 1, f"SELECT * FROM {table} WHERE id >= ? ORDER BY id LIMIT 1"
    with suppress(sqlite3.DatabaseError):
        # One row a query, because a cursor reads ahead and drops the row before a bad one.
        while row := torn.execute(query, [number]).fetchone():
            yield row
            number = max(number, row[0]) + 1  # Thinning leaves gaps.
