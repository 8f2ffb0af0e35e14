"""`knitrig fit`: plant values from records or from any instrument's file."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from knitrig.cli import trace as reading
from knitrig.cli.options import Json, Overrides, RigName, Texts, load, taking
from knitrig.cli.output import FAILED, compile_solver, say, say_json, say_table
from knitrig.records.targets import require_plot_target, require_rig_target
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError, Problem, shown

if TYPE_CHECKING:
    from knitrig.studies.fitting.result import Estimate, Fit


def fit(
    rig: RigName,
    traces: Annotated[
        list[str],
        typer.Argument(metavar="TRACE...", help="Records, or the files of scopes and loggers."),
    ],
    vary: Annotated[
        Texts,
        taking(
            "PATH...",
            "The plant values to find; by default the measured shaft's stiffness and "
            "damping, and the largest resistance.",
        ),
    ] = None,
    write: Annotated[Path | None, taking("FILE", "Save the rig with the fitted values.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Save it even if the model does not fit.")
    ] = False,
    plot: Annotated[
        Path | None, taking("FILE", "The overlay; beside the first trace, if left out.")
    ] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Draw no overlay.")] = False,
    window: Annotated[str, taking("START,END", "Use this part; either may be left out.")] = "",
    lag: Annotated[
        str | None, taking("S", "From the outputs to the coils; fitted, if left out.")
    ] = None,
    validate: Annotated[
        Texts, taking("TRACE", "Try the fitted model on this trace, whole.")
    ] = None,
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
    """System identification: plant values with confidence intervals, from records or traces."""
    from knitrig.studies.fitting import study

    loaded = load(rig, overrides)
    # An option takes one word, so further paths after --vary arrive among the traces.
    paths = [word for word in traces if word.startswith("plant.") and not os.path.lexists(word)]
    files = [word for word in traces if word not in paths]
    require_plot_target(plot, no_plot)
    if write and os.path.realpath(write) in map(os.path.realpath, [*files, *(validate or ())]):
        raise InputError(Problem("is a trace; give --write the name of a rig file", str(write)))
    require_rig_target(write)
    csv = reading.csv_options(column, unit, gain, offset, period, switch, decimal, encoding, sheet)
    part = _window(window)
    compile_solver(loaded)
    result = study.fit(
        loaded,
        files,
        [*(vary or ()), *paths],
        window=part,
        lag=lag,
        csv=csv,
        validate=validate or (),
    )
    written = write if result.settings and (result.fits or force) else None
    if not as_json:
        _show(result)
    if written:
        result.write(loaded, written)
    drawn = None if no_plot else reading.draw_beside(Path(files[0]), "fit", result, plot)
    if as_json:
        made = {"plot": drawn and str(drawn), "file": written and str(written)}
        say_json(result.summary() | made)
    else:
        if drawn:
            say(f"Plot: {drawn}")
        if write:
            why = "--force writes it all the same" if result.settings else "no value was found"
            say(f"Wrote {write}" if written else f"{write} was not written; {why}.")
    if not (result.fits and result.settings):
        raise typer.Exit(FAILED)


def _window(text: str) -> tuple[float, float]:
    if text and text.count(",") != 1:
        raise InputError(
            Problem(f"{shown(text)} is not two times; write it as in 0,1.5", "--window")
        )
    start, _, end = (part.strip() for part in text.partition(","))
    return (
        quantity("--window", start, "s") if start else -math.inf,
        quantity("--window", end, "s") if end else math.inf,
    )


def _show(result: "Fit") -> None:
    from knitrig.studies.fitting.result import CONFIDENCE

    header = ("Value", "Before", "Fitted", f"{CONFIDENCE * 100:.0f} % confidence interval", "Unit")
    say_table(header, [_row(found, result.fits) for found in result.estimates])
    uses = [("Fitted to", used) for used in result.traces]
    for use, used in [*uses, *(("Validated on", used) for used in result.validation)]:
        lag = ""
        if used.lag is not None and result.fits:
            side = "early" if used.lag < 0 else "late"
            lag = f"; the outputs act {abs(used.lag) * 1e3:.1f} ms {side}"
        say(f"\n{use} {used.source}, from {used.start:.3f} to {used.end:.3f} s{lag}")
        for overlay in used.overlays:
            left, noise = overlay.show(overlay.rms), overlay.show(overlay.noise)
            zero = f", zero {overlay.show(overlay.zero)}" if overlay.zero else ""
            share = f"{float(f'{overlay.share * 100:.2g}'):g} % of its span"
            say(f"  {overlay.input}: residual {left} rms ({share}), noise {noise}{zero}")
    say()
    for note in result.notes:
        say(note)
    for warning in result.warnings:
        say(f"Warning: {warning}")


def _row(found: "Estimate", fits: bool) -> tuple[str, ...]:
    from knitrig_ground.units import shown_unit

    unit, factor = shown_unit(found.unit)
    numbers: dict[str, Any] = {
        key: x * factor for key, x in vars(found).items() if isinstance(x, float)
    }
    found = replace(found, **numbers)
    value = "–" if found.value is None else found.show(found.value)
    # What a wrong model cannot tell says nothing about the data.
    interval = found.interval if fits else "does not fit"
    return found.path, f"{found.guess:.5g}", value, interval, unit.replace("^2", "²")
