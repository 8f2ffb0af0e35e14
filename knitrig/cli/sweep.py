"""`knitrig sweep`: grids and Monte Carlo samples over a rig's values."""

import math
from pathlib import Path
from typing import Annotated, Any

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
    switch_times,
    taking,
)
from knitrig.cli.output import FAILED, compile_solver, counting, say, say_json, say_table, warn
from knitrig.records.targets import require_plot_target
from knitrig_ground.arguments import LARGEST_SEED, quantity

_GRID = 'Values to step through: LOW..HIGH:COUNT, as in start.delay="0..300 ms:61", or A,B,C.'
_SAMPLE = "A value to draw at random: LOW..HIGH, a tolerance such as 20%, or normal(5%)."


def sweep(
    rig: RigName,
    grid: Annotated[Texts, taking("PATH=VALUES", _GRID)] = None,
    sample: Annotated[Texts, taking("PATH=SPREAD", _SAMPLE)] = None,
    samples: Annotated[int | None, taking("N", "With --sample: how many; by default, 200.")] = None,
    seed: Annotated[
        int, typer.Option(min=0, max=LARGEST_SEED, metavar="N", help="Seeds samples and noise.")
    ] = 0,
    controller: Annotated[
        bool, typer.Option("--controller", help="Run the rig's test through the controller.")
    ] = False,
    test: Annotated[str | None, taking("NAME", "Which test; it implies --controller.")] = None,
    during: During = None,
    loads: Loads = None,
    measures: Measures = None,
    duration: Annotated[
        str | None, taking("S", "Run the plant for this long, as simulate does.")
    ] = None,
    switch: Annotated[Texts, taking("OUTPUT=T[,T...]", "With --duration: when to toggle.")] = None,
    channel: Annotated[Texts, taking("NAME", "With --duration: a channel to tabulate.")] = None,
    show: Annotated[Texts, taking("FIGURE", "A column to plot.")] = None,
    plot: Annotated[Path | None, taking("FILE", "The plot; beside the table, if left out.")] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw no plot.")] = False,
    workers: Annotated[int | None, taking("N", "By default, one for each core.")] = None,
    scheduler: Annotated[
        str | None, taking("ADDRESS", "Run on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[Path, taking("DIR", "The folder for the table, plot and journal.")] = Path(
        "sweeps"
    ),
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Do not resume; run every point again.")
    ] = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Run a rig over a grid or random samples of its values."""
    from knitrig.studies.sweeping import study

    loaded = load(rig, overrides)
    length = None if duration is None else quantity("--duration", duration, "s")
    require_plot_target(plot, no_plot)
    if scheduler is None:
        compile_solver(loaded)
    try:
        with counting("Sweeping") as progress:
            result = study.sweep(
                loaded,
                pairs("--grid", grid, 'start.delay="0..300 ms:61"'),
                pairs("--sample", sample, "plant.shaft.belt.stiffness=20%"),
                samples=samples,
                seed=seed,
                controller=controller,
                test=test,
                during=during,
                duration=length,
                switches=switch_times(switch, length or math.inf),
                channels=channel or (),
                loads=loads or (),
                measures=measures or (),
                show=show or (),
                workers=workers,
                scheduler=scheduler,
                out=out,
                fresh=fresh,
                progress=progress,
            )
    except KeyboardInterrupt:
        warn(f"Interrupted. The finished points are kept in {out}; run it again to go on.")
        raise
    picture = None if no_plot else plot or (result.table and result.table.with_suffix(".png"))
    if picture:
        result.plot(picture)
    summary = result.summary() | {"plot": picture and str(picture)}
    if as_json:
        say_json(summary)
    else:
        _show(summary, result.points.units)
    if not result.passed:
        raise typer.Exit(FAILED)


def _show(summary: dict[str, Any], units: dict[str, str]) -> None:
    from knitrig.studies.cycle.figures import LABELS
    from knitrig_ground.units import show as amount

    counts = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    resumed = f" ({summary['resumed']} from an earlier run)" if summary["resumed"] else ""
    say(f"{summary['points']} point{'s' * (summary['points'] != 1)}{resumed}: {counts}.")
    for reason, count in summary["reasons"].items():
        say(f"  {count} × {reason}")
    for path, value in summary["implied"].items():
        say(f'Every point has {path} = "{value}", not the rig\'s, since what is swept needs it.')
    say()
    marks = ("min", "p5", "median", "p95", "max")
    rows = [
        (
            LABELS.get(name, (name,))[0],
            *(amount(seen[mark], seen["unit"]) for mark in marks),
            str(seen["not_reached"] or ""),
        )
        for name, seen in summary["figures"].items()
    ]
    say_table(("Figure", "Least", "5 %", "Median", "95 %", "Most", "Not reached"), rows)
    if lowest := summary["lowest_peak"]:
        say(f"\nThe lowest peak torque is {amount(lowest['peak'], 'N*m')}, at")
        for path in list(lowest)[: list(lowest).index("peak")]:
            say(
                f"  {path} = {amount(lowest[path], units[path]) if path in units else lowest[path]}"
            )
    say(f"\nTable: {summary['table']}")
    if summary["plot"]:
        say(f"Plot:  {summary['plot']}")
