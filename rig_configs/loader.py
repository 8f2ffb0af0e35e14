"""From a path or a shipped rig's name to a checked Rig."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from controller.wiring import INPUT_UNITS
from drivers.profile import Profile
from rig_configs.consistency import problems
from rig_configs.document import Document
from rig_configs.errors import InputError, Problem, suggest
from rig_configs.paths import get_path
from rig_configs.profiles import load_profiles
from rig_configs.rig import Rig

RigSource = Rig | str | os.PathLike[str]


def shipped_rigs() -> dict[str, Path]:
    """The rigs that come with knitrig, by name."""
    paths = (Path(__file__).parent / "rigs").glob("*.toml")
    return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}


def load_rig(rig: RigSource, overrides: Mapping[str, Any] | None = None) -> Rig:
    """Load a rig file or a shipped rig, or copy a loaded one, with values set by dotted path.

    Raises InputError, which names the file, line and key of each problem, and its mend.
    """
    if isinstance(rig, Rig) and not overrides:
        return rig
    document = rig.document if isinstance(rig, Rig) else Document.read(_find(os.fspath(rig)))
    return rig_from(document.override(overrides) if overrides else document)


def rig_from(document: Document) -> Rig:
    profiles = load_profiles(document)
    rig = document.validate(Rig, partial(_input_unit, document, profiles))
    rig._document, rig._profiles = document, profiles
    if found := list(problems(rig)):
        raise document.errors(found)
    return rig


def _find(name: str) -> str | Path:
    shipped = shipped_rigs()
    if name in shipped and not os.path.isfile(name):  # noqa: PTH113 - Path raises on a long name
        return shipped[name]
    if Path(name).name == name and not Path(name).suffix and not os.path.lexists(name):
        raise InputError(Problem(f"no such file or shipped rig; {suggest(name, shipped)}", name))
    return name


def _input_unit(
    document: Document, profiles: Mapping[str, Profile], table: Mapping[str, Any], _: str
) -> str | None:
    name = table.get("input")
    if not isinstance(name, str):
        return None
    device, _, channel = str(get_path(document.data, ("input", name, "from"), "")).rpartition(".")
    if device in profiles and channel in profiles[device].inputs:
        return profiles[device].inputs[channel].unit
    return INPUT_UNITS.get(name)
