"""`knitrig calibrate`: a torque sensor's zero and span."""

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
_TORQUES = (1e-9, 1e9)
_MOST_WEIGHTS = 100


def calibrate(
    rig: flags.RigName,
    name: Annotated[str, typer.Argument(metavar="INPUT", help="A torque input.")] = "torque",
    lever: Annotated[
        str | None, flags.taking("LENGTH", 'From the axis to the weight: "250 mm".')
    ] = None,
    weight: Annotated[
        list[str] | None,
        flags.taking("MASS", 'The whole load at one point: "1 kg", "5 N". Repeat it.'),
    ] = None,
    reading: Annotated[
        list[str] | None,
        flags.taking("TORQUE", "With no bench: the raw reading for each --weight."),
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
    """Tare a torque sensor and, given a lever and weights, fit its span."""
    from knitrig.commissioning import calibration

    loaded, loads = flags.load(rig, overrides), _loads(lever, weight or [])
    calibration.require_torque_input(loaded, name)
    typed = bool(reading) or zero is not None
    if typed and mode != "virtual":
        raise InputError("--zero and --reading stand in for the bench; give no --mode with them")
    source = "manual" if typed else calibration.source_of_readings(loaded, name, mode)
    calibration.choose_file(loaded, name, write)
    if apply:
        calibration.require_writable_rig(loaded, name, source)
    if typed:
        readings = _typed(loads, reading or [], zero)
    else:
        readings, emulated = _measured(loaded, name, loads, mode, yes, as_json)
        source = calibration.source_of_readings(loaded, name, mode, emulated)
        if apply:  # An emulator on the network shows itself only once it is connected.
            calibration.require_writable_rig(loaded, name, source)
    made = calibration.make_calibration(loaded.calibrations.get(name), *readings, source, operator)
    file = calibration.choose_file(loaded, name, write)
    calibration.save(made, file)
    if apply:
        calibration.set_in_rig(loaded, name, file)
    remarks = calibration.remarks(loaded, name, made)
    if as_json:
        told = {"input": name, "file": str(file), "applied": apply, "warnings": remarks}
        output.say_json(told | made.model_dump(mode="json"))
        return
    _say(made, bool(loads), remarks)
    setting = (
        f"calibration = {json.dumps(calibration.setting_for(loaded, file), ensure_ascii=False)}"
    )
    use = f"{rig} now has" if apply else "To use it, give the rig"
    output.say(f"Wrote {file}. {use}, under [input.{name}]: {setting}")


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


def _bounded(option: str, torque: float) -> float:
    if torque and not _TORQUES[0] <= abs(torque) <= _TORQUES[1]:
        raise InputError(Problem(f"{torque:g} N·m cannot be right; check the unit", option))
    return torque


def _typed(loads: list["Load"], readings: list[str], zero: str | None) -> "Readings":
    from controller.calibration import CalibrationPoint

    def torque(option: str, text: str) -> float:
        return _bounded(option, quantity(option, text, "N*m"))

    if len(readings) != len(loads):
        message = f"{len(readings)} given for {len(loads)} of --weight; give one for each"
        raise InputError(Problem(message, "--reading"))
    points = [
        CalibrationPoint(applied=load.torque, reading=torque("--reading", text))
        for load, text in zip(loads, readings, strict=True)
    ]
    tare = None if zero is None else torque("--zero", zero)
    # A weight of 0 is the bare lever. With none, the lever is taken to be balanced.
    if tare is not None and points and all(point.applied for point in points):
        points.insert(0, CalibrationPoint(applied=0.0, reading=tare))
    return tare, points, 0.0


def _measured(
    rig: "Rig", name: str, loads: list["Load"], mode: Mode, yes: bool, as_json: bool
) -> tuple["Readings", Sequence[str]]:
    """With the buses that were emulated."""
    from knitrig.commissioning.attended import attend
    from knitrig.commissioning.weights import Weighing, require_within_trips

    require_within_trips(rig, name, loads)
    prepare(rig, mode, yes, "release the brake")
    if mode != "hardware":
        lever = " They have no lever, so each weight is added to the reading." * bool(loads)
        output.warn(REHEARSAL.replace(" For", f"{lever} For"))
    weighing = Weighing(rig, name, loads, ask_first=not yes)
    ending = attend(rig, RunOptions(mode=mode), weighing.run)
    if status := say_ending(ending):
        output.warn("No calibration was written.")
        if as_json:
            output.say_json({"input": name, "file": None, **asdict(ending)})
        raise typer.Exit(status)
    return (weighing.zero, weighing.points, weighing.noise), ending.emulated


def _say(made: "Calibration", fitted: bool, remarks: list[str]) -> None:
    if fitted:
        rows = [(f"{point.applied:.4f}", f"{point.reading:.4f}") for point in made.points]
        output.say_table(("Applied, N·m", "Raw reading, N·m"), rows)
        output.say()
    output.say(f"Zero {made.zero:.4g} N·m. Gain {made.gain:.5g}{'' if fitted else ', as before'}.")
    if fitted and made.residual is not None:
        span = max(p.applied for p in made.points) - min(p.applied for p in made.points)
        output.say(f"Residual {made.residual:.2g} N·m, {made.residual / span * 100:.2f} % of span.")
    elif fitted:
        output.say("Two points leave no residual. Add a weight to see how straight the sensor is.")
    for remark in remarks:
        output.say(f"Warning: {remark}")
