"""`knitrig trace`: how an instrument's file is read."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli import trace_options as reading
from knitrig.cli.options import Json, Overrides, load, taking
from knitrig.cli.output import say, say_json, say_table, warn
from knitrig.records.targets import require_csv_target, require_plot_target
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from knitrig.traces.reading import Reading


def trace(
    file: Annotated[Path, typer.Argument(help="CSV, LVM, TDMS, MDF, MAT, XLSX or Parquet.")],
    csv: Annotated[Path | None, taking("FILE", "Save it with a plain time column.")] = None,
    record: Annotated[
        Path | None, taking("FILE", "Save it as a record, to check, compare and report.")
    ] = None,
    rig: Annotated[
        str | None, taking("RIG", "The rig that the record is of, for its inputs and checks.")
    ] = None,
    plot: Annotated[Path | None, taking("FILE", "The plot; beside the trace, if left out.")] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw no plot.")] = False,
    column: reading.Columns = None,
    unit: reading.Units = None,
    gain: reading.Gains = None,
    offset: reading.Offsets = None,
    period: reading.Period = None,
    switch: reading.Switches = None,
    decimal: reading.DecimalMark = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Show how a scope's or logger's file is read: channels, units, rate, gaps and clipping."""
    from knitrig.traces.importing import import_trace
    from knitrig.traces.reading import read_trace

    require_plot_target(plot, no_plot)
    require_csv_target(csv)
    if csv and os.path.realpath(csv) == os.path.realpath(file):
        raise InputError(Problem("is the trace itself; give --csv another name", str(csv)))
    if (rig or switch) and not record:
        raise InputError("--rig and --switch describe a record; add --record OUT.sqlite")
    if overrides and not rig:
        raise InputError("--set changes a rig; name one with --rig")
    loaded = load(rig, overrides) if rig else None
    options = reading.options(column, unit, gain, offset, period, switch, decimal, encoding, sheet)
    found = read_trace(file, options)
    if not as_json:
        _show(found)
    if csv:
        found.write_csv(csv)
    if record:
        import_trace(file, record, loaded, options)
    made = {"csv": csv, "record": record, "plot": None if no_plot else _draw(found, plot, file)}
    if as_json:
        say_json(found.summary() | {what: path and str(path) for what, path in made.items()})
        return
    for what, path in zip(("CSV", "Record", "Plot"), made.values(), strict=True):
        if path:
            say(f"{what}: {path}")


def _show(found: "Reading") -> None:
    header, *rows = found.rows()
    say(f"{found.source}: {found.format}\n")
    say_table(header, rows)
    say()
    for note in found.notes:
        say(note)


def _draw(found: "Reading", asked: Path | None, file: Path) -> Path | None:
    """A trace in a read-only folder can still be looked at."""
    from knitrig.records.errors import RecordError

    target = asked or file.with_name(f"{file.stem[:100]}_trace.png")
    try:
        found.plot(target)
    except RecordError as error:
        if asked:
            raise
        warn(f"{error} Name it with --plot.")
        return None
    return target
