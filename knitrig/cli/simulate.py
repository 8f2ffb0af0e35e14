"""`knitrig simulate`: the plant alone, with no controller."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli.options import Json, Overrides, RigName, load, quantity, switch_times
from knitrig.cli.output import compile_solver, say, say_json, say_table
from knitrig.cli.targets import require_csv_target

if TYPE_CHECKING:
    from plant_models.simulate import Simulation

_MOST_EVENTS = 20


def simulate(
    rig: RigName,
    duration: Annotated[str, typer.Option(metavar="S", help='In seconds, or as in "500 ms".')],
    switch: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=T[,T...]", help="Each time toggles the output, first to on."),
    ] = None,
    csv_file: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write every channel here.")
    ] = None,
    period: Annotated[str, typer.Option(metavar="S", help="Between the CSV's rows.")] = "1 ms",
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Simulate the plant alone, with outputs switched at given times."""
    from knitrig.studies import simulation

    loaded = load(rig, overrides)
    length, switches = quantity("--duration", duration, "s"), switch_times(switch)
    sample_period = quantity("--period", period, "s") if csv_file else None
    require_csv_target(csv_file)
    units = simulation.plant_of(loaded).channels
    compile_solver(loaded)
    result = simulation.simulate(loaded, length, switches, sample_period)
    if csv_file:
        _write_csv(csv_file, result)
    channels = {
        name: {"min": seen.min, "max": seen.max, "final": seen.final, "unit": units[name]}
        for name, seen in result.channels.items()
    }
    if as_json:
        events = [{"time": e.time, "element": e.element, "state": e.state} for e in result.events]
        say_json({"duration": length, "channels": channels, "events": events})
        return
    say_table(
        ("Channel", "Min", "Max", "Final", "Unit"),
        [
            (name, *(f"{seen[key]:.6g}" for key in ("min", "max", "final")), units[name])
            for name, seen in channels.items()
        ],
    )
    say()
    for event in result.events[:_MOST_EVENTS]:
        say(f"{event.time:10.6f} s  {event.element} {event.state}")
    if len(result.events) > _MOST_EVENTS:
        say(f"and {len(result.events) - _MOST_EVENTS} more events, which --json lists")


def _write_csv(path: Path, result: "Simulation") -> None:
    from knitrig.records.files import replacing
    from knitrig.records.spreadsheet import as_text

    times, samples = result.times, result.samples
    assert times is not None and samples is not None
    with replacing(path, "table") as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *map(as_text, result.channels)])
        writer.writerows([time, *row] for time, row in zip(times, samples, strict=True))
