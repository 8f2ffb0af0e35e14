"""`knitrig tune`: the settings with the lowest peak torque."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.cli.options import (
    During,
    Json,
    Loads,
    Measures,
    Overrides,
    RigName,
    Texts,
    load,
    pairs,
    taking,
)
from knitrig.cli.output import FAILED, compile_solver, counting, say, say_json, say_table, warn
from knitrig.records.targets import require_plot_target, require_rig_target
from knitrig_ground.units import describe

if TYPE_CHECKING:
    from knitrig.studies.tuning.result import Known, Tuning

Vary = Annotated[
    Texts,
    taking(
        "PATH[=LOW..HIGH]",
        'A value to tune, as in stop.lead or stop.lead="0..80 ms". '
        "By default, the rig's tune.vary.",
    ),
]
Tolerance = Annotated[
    Texts,
    taking(
        "PATH=AMOUNT",
        "How far a value may be off either way, as in plant.shaft.belt.stiffness=20%.",
    ),
]
Time = Annotated[str | None, taking("S", 'A limit, as in 2.5 or "80 ms".')]


def tune(
    context: typer.Context,
    rig: RigName,
    vary: Vary = None,
    max_run_up_time: Time = None,
    max_clutch_heat: Annotated[str | None, taking("J", "A limit for one start.")] = None,
    max_stop_time: Time = None,
    max_stop_angle: Annotated[str | None, taking("RAD", 'A limit, as in "2 rev".')] = None,
    allow_motion: Annotated[
        bool, typer.Option("--allow-motion", help="Let the machine move before section 2.")
    ] = False,
    tolerance: Tolerance = None,
    jitter: Annotated[str | None, taking("S", "How far the delay and the lead may be off.")] = None,
    percentile: Annotated[
        float | None, taking("P", "Tune for this percentile, not for the worst case.")
    ] = None,
    samples: Annotated[
        int | None, taking("N", "Cases for a --percentile; by default, 100.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the cases.")] = 0,
    during: During = None,
    loads: Loads = None,
    measures: Measures = None,
    aim: Annotated[str, taking("FIGURE", "The figure to make lowest.")] = "peak",
    no_trade: Annotated[
        bool, typer.Option("--no-trade", help="Leave out the peak against the run-up time.")
    ] = False,
    no_confirm: Annotated[
        bool, typer.Option("--no-confirm", help="Do not try the answer through the controller.")
    ] = False,
    plot: Annotated[Path | None, taking("FILE", "Draw the trade: .png, .svg or .pdf.")] = None,
    write: Annotated[Path | None, taking("FILE", "Save the rig with the tuned values.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Find the settings with the lowest peak torque."""
    from knitrig.studies.tuning import study

    loaded = load(rig, overrides)
    source = context.get_parameter_source("aim")
    limits = {
        "run_up_time": max_run_up_time,
        "clutch_heat": max_clutch_heat,
        "stop_time": max_stop_time,
        "stop_angle": max_stop_angle,
    }
    require_plot_target(plot)
    require_rig_target(write)
    compile_solver(loaded)
    with counting("Searching") as progress:
        result = study.tune(
            loaded,
            {path: text or None for path, text in pairs("--vary", vary).items()}
            or study.UNSTATED_VARY,
            limits={name: text for name, text in limits.items() if text is not None},
            allow_motion=allow_motion,
            during=during,
            loads=loads or (),
            measures=measures or (),
            aim=aim if source and source.name != "DEFAULT" else study.UNSTATED_AIM,
            tolerances=pairs("--tolerance", tolerance, "plant.shaft.belt.stiffness=20%"),
            jitter=jitter,
            percentile=percentile,
            samples=samples,
            seed=seed,
            trade=not no_trade or plot is not None,
            confirm=not no_confirm,
            progress=progress,
        )
    if not as_json:
        _show(result)
    if write and result.passed:
        result.write(loaded, write)
    if write:
        warn(f"Wrote {write}" if result.passed else f"{write} was not written.")
    if plot and result.trade:
        result.plot(plot)
    if plot:
        warn(f"Drew {plot}" if result.trade else f"{plot} was not drawn: no run-up can be traded.")
    if as_json:
        say_json(result.summary())
    if not result.passed:
        raise typer.Exit(FAILED)


def _show(result: "Tuning") -> None:
    from knitrig.studies.cycle.figures import LABELS

    phase = {"both": "start and the stop"}.get(result.during, result.during)
    share = "the worst" if result.percentile is None else f"percentile {result.percentile:g}"
    among = f", for {share} of {result.cases} cases" if result.cases > 1 else ""
    shafts = ", ".join(load.removesuffix(".torque") for load in result.loads)
    say(f"The peak torque in {shafts}, during the {phase}{among}.\n")
    if result.aim != "peak":
        say(f"Tuned for the lowest {result.aim}.\n")
    rows: list[tuple[str, ...]] = []
    for path, value in result.settings.items():
        unit, before = result.units[path], result.settings_before[path]
        searched = " to ".join(describe(end, unit, 4) for end in result.ranges[path])
        rows.append((path, describe(before, unit, 4), describe(value, unit, 4), searched))
    for name in result.figures:
        title, unit = LABELS.get(name) or (name, result.units[name])
        if result.during == "both" or name not in ("start_peak", "stop_peak"):
            most = result.limits.get(name)
            limit = "" if most is None else f"at most {describe(most, unit, 4)}"
            limit = "none" if limit and name == "early_motion" else limit
            pair = (_figure(seen, name, unit) for seen in (result.figures_before, result.figures))
            rows.append((title, *pair, limit))
    say_table(("", "Before", "Tuned" if result.feasible else "Nearest", "Allowed"), rows)
    if len(result.trade) > 1:
        say("\nA quicker start costs a higher peak:\n")
        _show_trade(result)
    say()
    for note in result.notes:
        say(note)
    if result.feasible:
        say(result.confirmation.message)
    else:
        where = " and in its worst case" * (result.cases > 1)
        say(f"No setting meets the limits. At the nearest{where}, {'; '.join(result.unmet)}.")
        say("Loosen a limit, widen a range, or vary more.")


def _show_trade(result: "Tuning") -> None:
    names = [".".join(path.split(".")[-2:]) for path in result.settings]
    rows = [
        (
            describe(row.run_up_time, "s", 4),
            describe(row.peak, "N*m", 4),
            describe(row.clutch_heat, "J", 4),
            *(describe(value, result.units[path], 4) for path, value in row.settings.items()),
        )
        for row in result.trade
    ]
    say_table(("Run-up time", "Peak torque", "Clutch heat", *names), rows)


def _figure(seen: "Known", name: str, unit: str) -> str:
    from knitrig.studies.tuning.limits import NO_MOTION

    if (value := seen.get(name)) is None:
        return "not reached" if name in seen else "–"
    return "none" if name == "early_motion" and value <= NO_MOTION else describe(value, unit, 4)
