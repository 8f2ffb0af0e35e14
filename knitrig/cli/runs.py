"""`knitrig runs` and `knitrig compare`: the records of past runs."""

import json
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli import output
from knitrig.cli.options import Json, RecordPath, Spoken, Texts, taking
from knitrig.cli.output import say, say_json, say_table
from knitrig.cli.summary import check_lines, say_summary
from knitrig_ground.arguments import Decimal
from knitrig_ground.errors import printable

app = typer.Typer(help="Read the records of past runs.", no_args_is_help=True)
Mark = Annotated[Decimal, typer.Option(help="A CSV's decimal mark; comma brings semicolons.")]
Beside = Annotated[Path | None, typer.Argument(help="Beside the record, if left out.")]
_MOST_ROWS = 30


@app.command("list")
def list_(
    folder: Annotated[Path, typer.Argument(help="Where the records are.")] = Path("runs"),
    search: Annotated[
        str, taking("WORDS", "A verdict, date, rig, test, operator, serial or note.")
    ] = "",
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many; 0 for all.")] = 20,
    as_json: Json = False,
) -> None:
    """List the runs in a folder, newest first."""
    from knitrig.records.folder import list_records

    found = list_records(folder, search)
    runs = list(islice(found, limit or None))
    more = next(found, None) is not None
    if as_json:
        say_json({"runs": runs, "more": more})
        return
    for run in runs:
        first, *others = run["failed"] or [""]
        why = run["fault"] or first + f" and {len(others)} more" * bool(others)
        length = "" if run["duration"] is None else f"{run['duration']:.1f} s"
        facts = (run["mode"], length, run["operator"], run["serial"], run["notes"], why)
        say(f"{run['verdict'].upper():<12}{run['record']}")
        say(f"{'':<12}{' '.join(', '.join(filter(None, facts)).split())}")
    if more or not runs:
        say("There are more; see them with --limit 0." if more else "No runs found.")


@app.command()
def show(record: RecordPath, as_json: Json = False, language: Spoken = "en") -> None:
    """Print what `run` printed. It exits with 0 whatever the verdict was."""
    from knitrig.records.reader import Record

    with Record(record) as opened:
        summary = opened.summary(language)
    if as_json:
        say_json(summary)
    else:
        say_summary(summary, language=language)


@app.command()
def report(
    record: RecordPath,
    file: Beside = None,
    as_json: Json = False,
    language: Spoken = "en",
) -> None:
    """Write a run's report, as one HTML file."""
    from knitrig.records.report import write_report

    _say_written("report", write_report(record, file, language), as_json)


@app.command()
def export(
    record: RecordPath,
    file: Annotated[Path, typer.Argument(help="Ends in .csv, .mat, .mf4, .tdms or .parquet.")],
    decimal: Mark = "point",
    units: Annotated[bool, typer.Option("--units", help="Put units in a CSV's headings.")] = False,
    as_json: Json = False,
) -> None:
    """Write a run's samples and switches for another program, in SI units."""
    from knitrig.records.export.formats import export_record

    written = export_record(record, file, decimal=decimal, units=units)
    _say_written("export", written, as_json)


@app.command()
def check(
    record: RecordPath,
    rig: Annotated[str | None, typer.Argument(help="Take the checks from this rig.")] = None,
    test: Annotated[str | None, typer.Argument(help="The recorded one, if left out.")] = None,
    overrides: Annotated[
        Texts,
        taking("PATH=VALUE", "Change a check, as in test.NAME.checks.0.max=3.", "--set"),
    ] = None,
    html: Annotated[Path | None, taking("FILE", "Write a report with plots.", "--report")] = None,
    as_json: Json = False,
    language: Spoken = "en",
) -> None:
    """Judge checks on an old record: its own, or a rig's. The record is not changed."""
    from knitrig.records.verdicts import check_record
    from rig_configs.paths import parse_override

    result = check_record(
        record, rig, test, dict(map(parse_override, overrides or ())), html, language
    )
    if as_json:
        say_json(result)
    else:
        say("\n".join(check_lines(result["checks"])))
        say(f"\n{result['verdict'].upper()} (recorded as {result['recorded_verdict']})")
        if html:
            _say_written("report", html, as_json)
    statuses = {"pass": output.PASSED, "fault": output.RIG_FAULT}
    raise typer.Exit(statuses.get(result["verdict"], output.FAILED))


@app.command()
def traffic(
    record: RecordPath,
    bus: Annotated[str | None, taking("NAME", "Only this bus.")] = None,
    writes: Annotated[bool, typer.Option("--writes", help="Only writes and problems.")] = False,
    raw: Annotated[bool, typer.Option("--hex", help="Show the bytes too.")] = False,
    as_json: Json = False,
) -> None:
    """List what crossed the wires, in words. It is recorded by `run --traffic`."""
    from knitrig.records.traffic import decode_traffic

    messages = decode_traffic(record, bus)
    wanted = (m for m in messages if not writes or m.kind in ("write", "problem", "bytes"))
    # Line by line, even as JSON, since an hour of polling is a great many.
    if as_json:
        output.json_begun.set()
        print('{"traffic": [', end="")
        try:
            for number, message in enumerate(wanted):
                entry = message._asdict() | {"data": message.data.hex()}
                print("," * bool(number), json.dumps(entry))
        finally:
            print("]}")
        return
    for time, name, device, kind, text, data in wanted:
        arrow = {"read": "->", "write": "->", "problem": "!!", "bytes": "--"}.get(kind, "<-")
        shown = f"  [{data.hex(' ')}]" if raw and data else ""
        print(printable(f"{time:10.4f} s  {name} {arrow} {device}: {text}{shown}", keep="\n"))


@app.command()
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
    from knitrig.records.pictures import save

    found = spectra.spectrum(record, input, start=start, end=end, during=during)
    if plot:
        save(found.figure(), plot)
    summary = found.summary() | {"plot": plot and str(plot)}
    output.answer(as_json, summary, f"{found}\n\nPlot: {plot}" if plot else str(found))


@app.command()
def cycles(
    record: RecordPath,
    csv: Annotated[Path | None, taking("FILE", "Write a row for each cycle, in SI.")] = None,
    decimal: Mark = "point",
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
        say_json(table.summary() | {"mode": mode, "csv": csv and str(csv)})
        return
    say(f"{count_in_words(vars(table))} ({mode})\n")
    headings, *rows = table.overview()
    if rows:
        say_table(headings, rows)
    say(f"\nTable: {csv}" if csv else "\nFor every row, add --csv FILE.")


@app.command()
def certificate(
    record: RecordPath,
    file: Beside = None,
    as_json: Json = False,
    language: Spoken = "en",
) -> None:
    """Write a run's certificate: one page of HTML, to print and sign."""
    from knitrig.records.certificate import write_certificate

    _say_written("certificate", write_certificate(record, file, language), as_json)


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


def _say_written(what: str, path: Path, as_json: bool) -> None:
    output.answer(as_json, {what: str(path)}, f"{what.capitalize()}: {path}")
