"""The files that a job makes from records. Only its process loads their libraries."""

from collections.abc import Callable
from pathlib import Path

from controller.language import Language
from knitrig.server.http.page_words import Names
from knitrig_ground.arguments import Decimal


def report(record: Path, target: Path, language: Language = "en") -> None:
    from knitrig.records.report import write_report

    write_report(record, target, language)


def certificate(record: Path, target: Path, language: Language = "en") -> None:
    from knitrig.records.certificate import write_certificate

    write_certificate(record, target, language)


def cycles(record: Path, target: Path, decimal: Decimal = "point") -> None:
    from knitrig.records.record import Record

    with Record(record) as opened:
        opened.cycles().to_csv(target, decimal)


def comparison(records: list[Path], target: Path, language: Language = "en") -> None:
    from knitrig.records.comparison import compare_records

    compare_records(records, target, language)


def export(record: Path, target: Path, decimal: Decimal = "point", units: bool = False) -> None:
    from knitrig.records.export.formats import export_record

    export_record(record, target, decimal=decimal, units=units)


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
