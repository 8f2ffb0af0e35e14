"""`knitrig runs cycles` and `knitrig runs certificate`."""

from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli import output
from knitrig.cli.options import Json, RecordPath, Spoken, taking
from knitrig_ground.arguments import Decimal


def cycles(
    record: RecordPath,
    csv: Annotated[Path | None, taking("FILE", "Write a row for each cycle, in SI.")] = None,
    decimal: Annotated[
        Decimal, typer.Option(help="The CSV's decimal mark; comma brings semicolons.")
    ] = "point",
    as_json: Json = False,
) -> None:
    """Show a campaign's figures, cycle by cycle. It may still be running."""
    from knitrig.records.display import count_in_words
    from knitrig.records.record import Record

    with Record(record) as opened:
        table, mode = opened.cycles(), opened.header.get("mode")
    if csv:
        table.to_csv(csv, decimal)
    if as_json:
        output.say_json(table.summary() | {"mode": mode, "csv": csv and str(csv)})
        return
    output.say(f"{count_in_words(vars(table))} ({mode})\n")
    headings, *rows = table.overview()
    if rows:
        output.say_table(headings, rows)
    output.say(f"\nTable: {csv}" if csv else "\nFor every row, add --csv FILE.")


def certificate(
    record: RecordPath,
    file: Annotated[Path | None, typer.Argument(help="Beside the record, if left out.")] = None,
    as_json: Json = False,
    language: Spoken = "en",
) -> None:
    """Write a run's certificate: one page of HTML, to print and sign."""
    from knitrig.records.certificate import write_certificate

    path = write_certificate(record, file, language)
    output.answer(as_json, {"certificate": str(path)}, f"Certificate: {path}")
