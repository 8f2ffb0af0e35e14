"""`knitrig compare`."""

from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli.options import Json, Spoken, taking
from knitrig.cli.output import say, say_json, say_table

_MOST_ROWS = 30


def compare(
    records: Annotated[list[Path], typer.Argument(metavar="A B...", help="Runs' .sqlite files.")],
    report: Annotated[Path | None, taking("FILE", "The overlay; beside A, if left out.")] = None,
    as_json: Json = False,
    language: Spoken = "en",
) -> None:
    """Overlay runs, aligned on the start, and list how they differ."""
    from controller.language import speaking
    from knitrig.records.comparison import compare_records, rows

    report = report or records[0].parent / f"{records[0].stem[:60]}_vs_{records[-1].stem[:60]}.html"
    comparison = compare_records(records, report, language)
    if as_json:
        say_json(comparison)
        return
    for run in comparison["runs"]:
        unaligned = " (never started, so not aligned)" if run["start"] is None else ""
        say(f"{run['label']}: {run['record']}{unaligned}")
    say()
    with speaking(language):
        header, *body = rows(comparison)
    # Many figures must not crowd out what differed.
    figures = 1 + len(comparison["figures"])
    shown = body[:figures][:_MOST_ROWS] + body[figures:][:_MOST_ROWS]
    say_table(header, shown)
    if more := len(body) - len(shown):
        say(f"{more} more rows are in the report.")
    say(f"\nReport: {report}")
