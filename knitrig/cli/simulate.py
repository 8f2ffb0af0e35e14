"""`knitrig simulate`: the plant alone, with no controller."""

from pathlib import Path
from typing import Annotated

from knitrig.cli.options import Json, Overrides, RigName, Texts, load, switch_times, taking
from knitrig.cli.output import compile_solver, say, say_json, say_table, warn
from knitrig.records.targets import require_csv_target
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError

_MOST_EVENTS = 20


def simulate(
    rig: RigName,
    duration: Annotated[str, taking("S", 'In seconds, or as in "500 ms".')],
    switch: Annotated[
        Texts, taking("OUTPUT=T[,T...]", "Each time toggles the output, first to on.")
    ] = None,
    csv_file: Annotated[Path | None, taking("FILE", "Write every channel here.", "--csv")] = None,
    sample_period: Annotated[
        str | None, taking("S", "Between the CSV's rows; by default, 1 ms.")
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Simulate the plant alone, with outputs switched at given times."""
    from knitrig.studies import simulation
    from knitrig_ground.units import shown_unit

    loaded = load(rig, overrides)
    length = quantity("--duration", duration, "s")
    switches = switch_times(switch, length)
    period = quantity("--sample-period", "1 ms" if sample_period is None else sample_period, "s")
    if sample_period is not None and csv_file is None:
        raise InputError("--sample-period spaces the rows of a table; add --csv FILE")
    require_csv_target(csv_file)
    compile_solver(loaded)
    result = simulation.simulate(loaded, length, switches, period if csv_file else None)
    if csv_file:
        result.write_csv(csv_file)
    if not switches and (outputs := sorted(simulation.plant_of(loaded).outputs)):
        warn(f"No output was switched on; add, for example, --switch {outputs[-1]}=0")
    if as_json:
        say_json(result.summary())
        return
    rows = []
    for name, seen in result.channels.items():
        unit, factor = shown_unit(result.units[name])
        rows.append((name, *(f"{value * factor:.6g}" for value in seen), unit))
    say_table(("Channel", "Min", "Max", "Final", "Unit"), rows)
    say()
    for event in result.events[:_MOST_EVENTS]:
        say(f"{event.time:10.6f} s  {event.element} {event.state}")
    if len(result.events) > _MOST_EVENTS:
        say(f"and {len(result.events) - _MOST_EVENTS} more events, which --json lists")
