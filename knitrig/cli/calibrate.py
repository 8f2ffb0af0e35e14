"""`knitrig calibrate`: an input's zero and span."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.bench.options import Mode, RunOptions
from knitrig.cli import options as flags
from knitrig.cli import output
from knitrig.cli.commission import REHEARSAL, BenchMode, say_ending
from knitrig.cli.options import Texts
from knitrig.cli.run import prepare
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from controller.calibration import Calibration, CalibrationPoint
    from knitrig.commissioning.weights import Load
    from rig_configs.rig import Rig

    Readings = tuple[float | None, list[CalibrationPoint], float]
    """The zero, the points, and the noise."""

_GRAVITY = 9.80665
_LEVERS = (0.001, 10.0)
_SIZES = (1e-9, 1e9)
_MOST_WEIGHTS = 100


def calibrate(
    rig: flags.RigName,
    name: Annotated[str, typer.Argument(metavar="INPUT", help="The input's name.")] = "torque",
    lever: Annotated[
        str | None, flags.taking("LENGTH", 'From the axis to the weight: "250 mm".')
    ] = None,
    weight: Annotated[
        Texts,
        flags.taking("MASS", 'The whole load at one point: "1 kg", "5 N". Repeat it.'),
    ] = None,
    point: Annotated[
        Texts,
        flags.taking("VALUE", 'For any input, a known value: "4 mA". Give two or more.'),
    ] = None,
    reading: Annotated[
        Texts,
        flags.taking("VALUE", "With no bench: the raw reading for each --weight or --point."),
    ] = None,
    zero: Annotated[
        str | None, flags.taking("TORQUE", "With no bench: the raw reading unloaded.")
    ] = None,
    mode: BenchMode = "virtual",
    yes: Annotated[bool, typer.Option("--yes", help="Tare without asking.")] = False,
    write: Annotated[
        Path | None, flags.taking("FILE", "The calibration; beside the rig, if left out.")
    ] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Name the result in the rig.")] = False,
    operator: flags.Operator = "",
    overrides: flags.Overrides = None,
    as_json: flags.Json = False,
) -> None:
    """Fit any input to known points, or tare a torque sensor and fit it to weights."""
    from knitrig.commissioning import calibration

    loaded, loads = flags.load(rig, overrides), _loads(lever, weight or [])
    (calibration.require_analogue_input if point else calibration.require_torque_input)(
        loaded, name
    )
    unit = loaded.units[name]
    if point and (loads or zero is not None):
        raise InputError("--point stands in for --lever, --weight and --zero; give one kind only")
    known = _known(point, unit) if point else []
    typed = bool(reading) or zero is not None
    if typed and mode != "virtual":
        raise InputError("--zero and --reading stand in for the bench; give no --mode with them")
    source = "manual" if typed else calibration.source_of_readings(loaded, name, mode)
    calibration.choose_file(loaded, name, write)
    if apply:
        calibration.require_writable_rig(loaded, name, source)
    if typed:
        readings = _typed(loads, known, reading or [], zero, unit)
    else:
        readings, emulated = _measured(loaded, name, loads, known, mode, yes, as_json)
        source = calibration.source_of_readings(loaded, name, mode, emulated)
        if apply:  # An emulator on the network shows itself only once it is connected.
            calibration.require_writable_rig(loaded, name, source)
    earlier = loaded.calibrations.get(name)
    made = calibration.make_calibration(earlier, *readings, source, operator, unit)
    file = calibration.choose_file(loaded, name, write)
    calibration.save(made, file)
    if apply:
        calibration.set_in_rig(loaded, name, file)
    remarks = calibration.remarks(loaded, name, made)
    if as_json:
        told = {"input": name, "file": str(file), "applied": apply, "warnings": remarks}
        output.say_json(told | made.model_dump(mode="json"))
        return
    _say(made, bool(loads or known), remarks)
    setting = (
        f"calibration = {json.dumps(calibration.setting_for(loaded, file), ensure_ascii=False)}"
    )
    use = f"{rig} now has" if apply else "To use it, give the rig"
    table = ".".join(calibration.table_of(loaded, name))
    output.say(f"Wrote {file}. {use}, under [{table}]: {setting}")


def _known(points: list[str], unit: str) -> list[float]:
    known = [_bounded("--point", quantity("--point", text, unit), unit) for text in points]
    if len(set(known)) < 2 or len(known) > _MOST_WEIGHTS:
        message = f"a line needs from 2 to {_MOST_WEIGHTS} different values; repeat it"
        raise InputError(Problem(message, "--point"))
    return known


def _loads(lever: str | None, weights: list[str]) -> list["Load"]:
    from knitrig.commissioning.weights import Load

    if (lever is None) != (not weights) or len(weights) > _MOST_WEIGHTS:
        raise InputError(f"A span needs --lever, and from 1 to {_MOST_WEIGHTS} of --weight.")
    if lever is None:
        return []
    length = quantity("--lever", lever, "m")
    if not _LEVERS[0] <= length <= _LEVERS[1]:
        raise InputError(Problem(f'{length:g} m is no lever; write it like "250 mm"', "--lever"))
    written = [f"{text} kg" if text[-1:].isdigit() else text for text in map(str.strip, weights)]
    loads = [Load(text, _bounded("--weight", length * _force(text))) for text in written]
    if not any(load.torque for load in loads):
        raise InputError(Problem("all are zero; add one that is not", "--weight"))
    return loads


def _force(text: str) -> float:
    from knitrig_ground.units import to_si

    with suppress(ValueError):
        return to_si(text, "kg") * _GRAVITY
    with suppress(ValueError):
        return to_si(text, "N")
    return quantity("--weight", text, "kg") * _GRAVITY


def _bounded(option: str, value: float, unit: str = "N*m") -> float:
    if value and not _SIZES[0] <= abs(value) <= _SIZES[1]:
        message = f"{value:g} {unit.replace('*', '·')} cannot be right; check the unit"
        raise InputError(Problem(message, option))
    return value


def _typed(
    loads: list["Load"], known: list[float], readings: list[str], zero: str | None, unit: str
) -> "Readings":
    from controller.calibration import CalibrationPoint

    def value(option: str, text: str) -> float:
        return _bounded(option, quantity(option, text, unit), unit)

    applied, flag = (known, "--point") if known else ([each.torque for each in loads], "--weight")
    if len(readings) != len(applied):
        message = f"{len(readings)} given for {len(applied)} of {flag}; give one for each"
        raise InputError(Problem(message, "--reading"))
    points = [
        CalibrationPoint(applied=true, reading=value("--reading", text))
        for true, text in zip(applied, readings, strict=True)
    ]
    tare = None if zero is None else value("--zero", zero)
    # A weight of 0 is the bare lever. With none, the lever is taken to be balanced.
    if tare is not None and points and all(point.applied for point in points):
        points.insert(0, CalibrationPoint(applied=0.0, reading=tare))
    return tare, points, 0.0


def _measured(
    rig: "Rig",
    name: str,
    loads: list["Load"],
    known: list[float],
    mode: Mode,
    yes: bool,
    as_json: bool,
) -> tuple["Readings", Sequence[str]]:
    """With the buses that were emulated."""
    from knitrig.commissioning.attended import attend
    from knitrig.commissioning.weights import KnownPoints, Weighing, require_within_trips

    require_within_trips(rig, name, loads)
    prepare(rig, mode, yes, "set every output off" if known else "release the brake")
    if mode != "hardware":
        lever = " They have no lever, so each weight is added to the reading." * bool(loads)
        lever += " Each reading is made up from its point." * bool(known)
        output.warn(REHEARSAL.replace(" For", f"{lever} For"))
    weighing = KnownPoints(rig, name, known) if known else Weighing(rig, name, loads, not yes)
    ending = attend(rig, RunOptions(mode=mode), weighing.run)
    if status := say_ending(ending):
        output.warn("No calibration was written.")
        if as_json:
            output.say_json({"input": name, "file": None, **asdict(ending)})
        raise typer.Exit(status)
    return (weighing.zero, weighing.points, weighing.noise), ending.emulated


def _say(made: "Calibration", fitted: bool, remarks: list[str]) -> None:
    unit, form = made.unit.replace("*", "·"), ".4f" if made.unit == "N*m" else ".6g"
    if fitted:
        rows = [(f"{point.applied:{form}}", f"{point.reading:{form}}") for point in made.points]
        output.say_table((f"Applied, {unit}", f"Raw reading, {unit}"), rows)
        output.say()
    kept = "" if fitted else ", as before"
    output.say(f"Zero {made.zero:.4g} {unit}. Gain {made.gain:.5g}{kept}.")
    if fitted and made.residual is not None:
        span = max(p.applied for p in made.points) - min(p.applied for p in made.points)
        share = made.residual / span * 100
        output.say(f"Residual {made.residual:.2g} {unit}, {share:.2f} % of span.")
    elif fitted:
        output.say("Two points leave no residual. Add a third to see how straight the sensor is.")
    for remark in remarks:
        output.say(f"Warning: {remark}")
