"""`knitrig trace`: how an instrument's file is read. `fit` shares the flags that describe one."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli.options import Json, Overrides, Texts, load, pairs, switch_times, taking
from knitrig.cli.output import say, say_json, say_table, warn
from knitrig.records.targets import require_csv_target, require_plot_target
from knitrig_ground.arguments import Decimal
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from knitrig.records.pictures import Plotted
    from knitrig.traces.trace import CsvOptions

Columns = Annotated[Texts, taking("NAME=HEADING", "A file's column, by heading or by number.")]
Units = Annotated[Texts, taking("NAME=UNIT", "A column's unit.")]
Gains = Annotated[Texts, taking("NAME=SCALE", 'A sensor\'s scale, as in torque="2 N*m/V".')]
Offsets = Annotated[Texts, taking("NAME=READING", 'What it reads at zero, as in torque="2.5 V".')]
Period = Annotated[str | None, taking("S", "The step of a file with no time column.")]
Switches = Annotated[
    Texts,
    taking(
        "OUTPUT=T[,T...]",
        "Switch times that a file lacks. Each toggles, first to on; or write never.",
    ),
]
DecimalMark = Annotated[Decimal | None, typer.Option(help="A CSV's decimal mark.")]
Encoding = Annotated[str | None, taking("NAME", "A CSV's encoding.")]
Sheet = Annotated[str | None, taking("NAME", "A workbook's sheet.")]


def csv_options(
    column: Texts,
    unit: Texts,
    gain: Texts,
    offset: Texts,
    period: str | None,
    switch: Texts,
    decimal: Decimal | None,
    encoding: str | None,
    sheet: str | None,
) -> "CsvOptions":
    from knitrig.traces.trace import CsvOptions

    return CsvOptions(
        columns=pairs("--column", column, 'torque="Channel 1"'),
        units=pairs("--unit", unit, "speed=rpm"),
        gains=pairs("--gain", gain, 'torque="2 N*m/V"'),
        offsets=pairs("--offset", offset, 'torque="2.5 V"'),
        period=period,
        switches=switch_times(switch),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )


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
    column: Columns = None,
    unit: Units = None,
    gain: Gains = None,
    offset: Offsets = None,
    period: Period = None,
    switch: Switches = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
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
    options = csv_options(column, unit, gain, offset, period, switch, decimal, encoding, sheet)
    found = read_trace(file, options)
    if not as_json:
        header, *rows = found.rows()
        say(f"{found.source}: {found.format}\n")
        say_table(header, rows)
        say("\n".join(["", *found.notes]))
    if csv:
        found.write_csv(csv)
    if record:
        import_trace(file, record, loaded, options)
    drawn = None if no_plot else draw_beside(file, "trace", found, plot)
    made = {"csv": csv, "record": record, "plot": drawn}
    if as_json:
        say_json(found.summary() | {what: path and str(path) for what, path in made.items()})
        return
    for what, path in zip(("CSV", "Record", "Plot"), made.values(), strict=True):
        if path:
            say(f"{what}: {path}")


def draw_beside(file: Path, tag: str, result: "Plotted", asked: Path | None) -> Path | None:
    """Unless a place is `asked` for. A trace in a read-only folder must not cost the result."""
    from knitrig.records.errors import RecordError

    target = asked or file.with_name(f"{file.stem[:100]}_{tag}.png")
    try:
        result.plot(target)
    except RecordError as error:
        if asked:
            raise
        warn(f"{error} Name it with --plot.")
        return None
    return target
