"""`knitrig runs spectrum`."""

from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli import output
from knitrig.cli.options import Json, RecordPath, taking


def spectrum(
    record: RecordPath,
    input: Annotated[str, typer.Option(metavar="NAME", help="The input.")] = "torque",
    start: Annotated[str | None, taking("TIME", "From this time of the run or phase.")] = None,
    end: Annotated[str | None, taking("TIME", "To this time.")] = None,
    during: Annotated[str | None, taking("PHASE", "Each time that a phase or state came.")] = None,
    plot: Annotated[Path | None, taking("FILE", "Draw it, as .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """List the frequencies in a window of a run, beside the plant's modes."""
    from knitrig.records import spectrum as spectra

    found = spectra.spectrum(record, input, start=start, end=end, during=during)
    if plot:
        from knitrig.records.pictures import save

        save(found.figure(), plot)
    summary = found.summary() | {"plot": plot and str(plot)}
    output.answer(as_json, summary, f"{found}\n\nPlot: {plot}" if plot else str(found))
