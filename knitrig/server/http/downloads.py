"""The files that a job makes from records. Only its process loads their libraries."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name

from controller.language import Language
from knitrig.server.http.page_words import Names
from knitrig_ground.arguments import Decimal


def public(function: str, source: Path | list[Path], target: Path, **options: object) -> None:
    """By one of knitrig's public functions, which is named so that the front need not load it."""
    resolve_name(f"knitrig:{function}")(source, target, **options)


def cycles(record: Path, target: Path, decimal: Decimal = "point") -> None:
    from knitrig.records.record import Record

    with Record(record) as opened:
        opened.cycles().to_csv(target, decimal)


def sheet(record: Path, target: Path, language: Language, names: Names) -> None:
    from knitrig.server.http.sheet import write_sheet

    write_sheet(record, target, language, names)


def tidied(work: Callable[[Path], None], tidy: Callable[[str], str], target: Path) -> None:
    work(target)
    target.write_text(tidy(target.read_text("utf-8")), "utf-8")


def copy(record: Path, target: Path) -> None:
    """A record that is being written changes under a plain download."""
    import sqlite3
    from contextlib import closing

    from knitrig.records.read_only import sqlite_uri
    from knitrig.records.reader import Record

    Record(record).close()  # It says what is wrong with a file that is no record.
    with (
        closing(sqlite3.connect(f"{sqlite_uri(record)}?mode=ro", uri=True)) as source,
        closing(sqlite3.connect(target)) as copied,
    ):
        source.backup(copied)
