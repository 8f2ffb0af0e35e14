"""From readings to a calibration, its file, and its place in the rig."""

import os
from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path

from controller.calibration import Calibration, CalibrationPoint
from drivers.recognition import is_emulated_pty
from knitrig.commissioning.span import fit_span
from knitrig.records.files import nameable
from knitrig_ground.errors import InputError, Problem, suggest, unknown
from rig_configs.document import Document
from rig_configs.loader import shipped_rigs
from rig_configs.paths import join_path
from rig_configs.rig import Rig

_USUAL_GAINS = (0.8, 1.25)


def require_torque_input(rig: Rig, name: str) -> None:
    sensors = [each for each, unit in rig.units.items() if unit == "N*m"]
    if name not in sensors:
        mend = suggest(name, sensors) if sensors else "wire one as [input.torque]"
        mend = "give its known values with --point, twice or more" if rig.units.get(name) else mend
        raise rig.document.error("input", f'there is no torque input "{name}"; {mend}')


def require_analogue_input(rig: Rig, name: str) -> None:
    if name not in (names := [each for each, unit in rig.units.items() if unit]):
        raise rig.document.error("input", unknown("analogue input", name, names))


def table_of(rig: Rig, name: str) -> tuple[str, str]:
    return "input" if name in rig.input else "calculated", name


def source_of_readings(rig: Rig, name: str, mode: str, emulated: Collection[str] = ()) -> str:
    """The calibration's `mode`. It goes by the sensor's own bus, whatever the others are."""
    wires = [rig.input[name]] if name in rig.input else rig.input.values()
    buses = {rig.device[wire.device].bus for wire in wires}
    is_emulated = any(bus in emulated or is_emulated_pty(rig.bus[bus].port) for bus in buses)
    return "realtime" if mode == "hardware" and is_emulated else mode


def make_calibration(
    earlier: Calibration | None,
    zero: float | None,
    points: Sequence[CalibrationPoint],
    noise: float,
    mode: str,
    operator: str,
    unit: str = "N*m",
) -> Calibration:
    """A tare alone keeps the earlier span."""
    made = earlier or Calibration()
    if points or zero is None:
        span = fit_span(points, noise, unit)
        made = Calibration(unit=unit, gain=span.gain, residual=span.residual, points=tuple(points))
        zero = span.zero if zero is None else zero
    elif made.is_emulated and made.points:
        mode = made.mode
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    return made.model_copy(update={"zero": zero, "date": date, "operator": operator, "mode": mode})


def remarks(rig: Rig, name: str, made: Calibration) -> list[str]:
    """What is odd about a calibration, though it may be right."""
    found, is_torque = [], made.unit == "N*m" and name in rig.input
    if made.gain < 0:
        other = ", or else the lever," * is_torque
        found.append(f"The gain is negative: the sensor{other} is the other way round.")
    if not _USUAL_GAINS[0] <= abs(made.gain) <= _USUAL_GAINS[1]:
        suspects = "the lever, the weights" if is_torque else "the points, the scale"
        found.append(f"The gain is far from 1: check {suspects} and the decimals.")
    if is_torque and abs(made.zero * made.gain) / rig.input[name].ratio > 5 * rig.safety.unwound:
        found.append("The zero is large: make sure that the shaft was free and the belt slack.")
    if made.is_emulated:
        found.append("It was made on an emulator, and says nothing of a real sensor.")
    return found


def own_file(rig: Rig) -> Path | None:
    """The rig's file, unless it is a shipped one."""
    shipped = {path.resolve() for path in shipped_rigs().values()}
    return rig.path if rig.path and rig.path.resolve() not in shipped else None


def choose_file(rig: Rig, name: str, asked: Path | None) -> Path:
    """A file that does not exist yet, so that no earlier calibration is lost."""
    if asked is None:
        folder = own.parent if (own := own_file(rig)) else Path()
        label = "".join(c if c.isalnum() else "-" for c in nameable(name))
        stem = f"{label}-calibration-{datetime.now():%Y-%m-%d}"
        names = (folder / f"{stem}{f'-{n}' * (n > 1)}.toml" for n in count(1))
        asked = next(path for path in names if not os.path.lexists(path))
    if os.path.lexists(asked):
        raise InputError(Problem("exists already; give another name", str(asked)))
    if not (asked.parent.is_dir() and os.access(asked.parent, os.W_OK)):
        raise InputError(Problem("its folder is missing or read-only; use --write", str(asked)))
    return asked


def require_writable_rig(rig: Rig, name: str, mode: str) -> None:
    if (own := own_file(rig)) is None:
        raise InputError(Problem("a shipped rig stays as it is; copy it with init", "--apply"))
    if not os.access(own, os.W_OK):
        raise InputError(Problem("is read-only; allow writing, or leave out --apply", str(own)))
    earlier = rig.calibrations.get(name)
    if earlier and not earlier.is_emulated and Calibration(mode=mode).is_emulated:
        message = (
            "a rehearsal would take the place of a real calibration; "
            "add --mode hardware, on the real sensor's port"
        )
        raise InputError(Problem(message, "--apply"))


def save(made: Calibration, file: Path) -> None:
    data = made.model_dump(mode="json", exclude_none=True)
    comments = {"zero": f"{made.unit}; the true value at the sensor is gain * (reading - zero)"}
    Document.from_data(data, str(file)).write(file, comments=comments)


def setting_for(rig: Rig, file: Path) -> str:
    """How the rig file names a calibration file."""
    file, folder = file.resolve(), own.parent.resolve() if (own := own_file(rig)) else Path.cwd()
    return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()


def set_in_rig(rig: Rig, name: str, file: Path) -> None:
    """The file is read afresh, so that neither a --set nor an old copy is written with it."""
    assert rig.path is not None
    change = {join_path((*table_of(rig, name), "calibration")): setting_for(rig, file)}
    Document.read(rig.path).write(rig.path, change)
