"""From a path or a shipped rig's name to a checked Rig."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from controller.wiring import INPUT_UNITS, counter_unit
from drivers.profile import Profile
from knitrig_ground.errors import MAX_SOUGHT, InputError, Problem, suggest
from plant_models.elements import Drivetrain
from plant_models.fmu.settings import Fmu
from rig_configs.calibrations import load_calibrations
from rig_configs.consistency import problems
from rig_configs.document import Document
from rig_configs.paths import get_path
from rig_configs.profiles import load_profiles
from rig_configs.rig import Rig
from rig_configs.steps_and_checks import input_named, unit_in

RigSource = Rig | str | os.PathLike[str] | Mapping[str, Any]


def shipped_rigs() -> dict[str, Path]:
    """The rigs that come with knitrig, by name."""
    paths = (Path(__file__).parent / "rigs").glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def load_rig(rig: RigSource, overrides: Mapping[str, Any] | None = None) -> Rig:
    """Load a rig from a file, a shipped name, a dict or a Rig, with values set by dotted path.

    Raises InputError, which names the file, line and key of each problem, and its mend.
    """
    if not isinstance(rig, Rig):
        if isinstance(rig, Mapping):
            document = Document.from_data(rig, "the rig's dict")
        else:
            document = Document.read(_find(os.fspath(rig)))
        return rig_from(document.override(overrides) if overrides else document)
    if not overrides:
        return rig
    return rig_from(rig.document.override(overrides), rig)


def rig_from(document: Document, base: Rig | None = None) -> Rig:
    """The rig in a document.

    The files that `base` has read are not read again, so an edit cannot reach a running sweep.
    """
    loaded = {d.profile: base.profiles[name] for name, d in base.device.items()} if base else {}
    profiles = load_profiles(document, loaded)
    rig = document.validate(Rig, partial(_input_unit, document, profiles))
    rig._document, rig._profiles = document, profiles
    _fill_in_wraps(rig)
    rig._calibrations = load_calibrations(rig, base)
    if found := list(islice(problems(rig), MAX_SOUGHT)):
        raise document.errors(found)
    return rig


def _fill_in_wraps(rig: Rig) -> None:
    for name, wire in rig.input.items():
        profile = rig.profiles.get(wire.device)
        channel = profile.inputs.get(wire.channel) if profile else None
        if wire.per_revolution and channel and not wire.wraps_at:
            rig.input[name] = wire.model_copy(update={"wraps_at": channel.wraps_at})


def _find(name: str) -> str | Path:
    shipped = shipped_rigs()
    if name in shipped and not os.path.isfile(name):  # noqa: PTH113 - Path raises on a long name
        return shipped[name]
    if Path(name).name == name and not os.path.lexists(name):
        choices = [*shipped, *sorted(path.name for path in Path().glob("*.toml"))]
        meant = [choice for choice in choices if Path(choice).stem == Path(name).stem]
        mend = f'did you mean "{meant[0]}"?' if meant else suggest(name, choices)
        raise InputError(Problem(f"no such file or shipped rig; {mend}", name))
    return name


def _input_unit(
    document: Document, profiles: Mapping[str, Profile], table: Mapping[str, Any], key: str
) -> str | None:
    if key.startswith("parameter."):
        return Fmu.unit_of(table, key)
    if key.startswith("noise."):
        owners = (d for d in profiles if document.data["device"][d] is table)
        inputs = next((profiles[device].inputs for device in owners), {})
        return found.unit if (found := inputs.get(key.removeprefix("noise."))) else None
    if "set" in table or isinstance(table.get("to"), str):  # a step, or a setpoint's own table
        path = ("setpoint", str(table.get("set")), "to")
        terminal = get_path(document.data, path, "") if "set" in table else table["to"]
        device, _, channel = str(terminal).rpartition(".")
        setpoints = profiles[device].setpoints if device in profiles else {}
        return setpoints[channel].unit if channel in setpoints else None
    name = input_named(table)
    if "from" in table:  # an input's own table
        name = next((n for n, own in document.data["input"].items() if own is table), None)
    if not isinstance(name, str):
        return None
    return unit_in(table, key, _written_unit(document, profiles, name))


def _plant_alone(document: Document, profiles: Mapping[str, Profile]) -> Drivetrain:
    alone = replace(document, data={"plant": document.data.get("plant", {})})
    return alone.validate(Rig, partial(_input_unit, alone, profiles)).plant or Drivetrain()


def _written_unit(document: Document, profiles: Mapping[str, Profile], name: str) -> str | None:
    """An input's unit, from settings that are not yet validated."""
    if "." in name:
        try:  # The plant's own mistakes are reported with the rest.
            return _plant_alone(document, profiles).channels.get(name)
        except InputError:
            return None
    if isinstance(unit := get_path(document.data, ("calculated", name, "unit"), None), str):
        return unit
    if get_path(document.data, ("input", name, "per_revolution"), None):
        return counter_unit(name, get_path(document.data, ("input", name, "gives"), None))
    device, _, channel = str(get_path(document.data, ("input", name, "from"), "")).rpartition(".")
    if device in profiles and channel in profiles[device].inputs:
        return profiles[device].inputs[channel].unit
    return INPUT_UNITS.get(name)
