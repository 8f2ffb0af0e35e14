"""`knitrig runs`: the records of past runs."""

import json
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from knitrig.cli import output
from knitrig.cli.cycles import certificate, cycles
from knitrig.cli.options import Json, RecordPath, Spoken, taking
from knitrig.cli.output import say, say_json
from knitrig.cli.spectrum import spectrum
from knitrig.cli.summary import check_lines, say_summary
from knitrig_ground.arguments import Decimal
from knitrig_ground.errors import printable

app = typer.Typer(help="Read the records of past runs.", no_args_is_help=True)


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
    file: Annotated[Path | None, typer.Argument(help="Beside the record, if left out.")] = None,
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
    decimal: Annotated[
        Decimal, typer.Option(help="A CSV's decimal mark; comma brings semicolons.")
    ] = "point",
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
        list[str] | None,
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


app.command()(spectrum)
app.command()(cycles)
app.command()(certificate)


def _say_written(what: str, path: Path, as_json: bool) -> None:
    output.answer(as_json, {what: str(path)}, f"{what.capitalize()}: {path}")
