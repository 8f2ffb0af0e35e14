"""Turns the rig in a record back into files."""

import copy
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from drivers.profile import Profile
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig_ground.errors import InputError
from rig_configs.document import Document
from rig_configs.profiles import load_profiles
from rig_configs.rig import Rig


def unpack_rig(record: Record, folder: Path) -> tuple[Path, list[str]]:
    """The rig file, written into an empty folder, and what could not be restored."""
    header = record.header
    data = copy.deepcopy(header.get("rig_as_written") or _without_defaults(header.get("rig")))
    if not data:
        raise RecordError(f"{record.path} holds no rig. Give the record of a run.")
    home, remarks = Path(header.get("rig_file") or record.path).parent, []
    for name, device in data.get("device", {}).items():
        stored = (header.get("profiles") or {}).get(name)
        if stored is None:
            remarks.append(f"The record lacks the profile of {name}, so today's is used.")
            if device["profile"].lower().endswith(".toml"):
                device["profile"] = str(home.absolute() / device["profile"])
        elif (profile := Profile.model_validate(stored)) != _shipped(device["profile"]):
            written = profile.model_dump(mode="json", exclude_defaults=True, by_alias=True)
            device["profile"] = _write(written, folder, device["profile"])
    for name, made in (header.get("calibrations") or {}).items():
        table = data.get("input", {}).get(name) or data["calculated"][name]
        table["calibration"] = _write(made, folder, table["calibration"])
    for name, test in data.get("test", {}).items():
        for check in [each for each in test.get("checks", ()) if each.get("baseline")]:
            check["baseline"] = file = str(home.absolute() / check["baseline"])
            if not os.path.isfile(file):  # noqa: PTH113 - never raises
                test["checks"].remove(check)
                remarks.append(f"A check of test {name} is left out: there is no {file}.")
    Document.from_data(data, str(record.path)).write(folder / "rig.toml")
    return folder / "rig.toml", remarks


def _without_defaults(resolved: dict[str, Any] | None) -> dict[str, Any] | None:
    """An older record has every setting, but these two mean more when they are written down."""
    resolved = copy.deepcopy(resolved)
    for table, key in (("safety", "stale_after"), ("dashboard", "require_permit")):
        own = (resolved or {}).get(table, {})
        if own.get(key) == getattr(Rig.model_fields[table].default, key):
            del own[key]
    return resolved


def _shipped(name: str) -> Profile | None:
    if name.lower().endswith(".toml"):
        return None
    try:
        return load_profiles(Document.from_data({"device": {"it": {"profile": name}}}, name))["it"]
    except InputError:
        return None


def _write(data: dict[str, Any], folder: Path, name: str) -> str:
    """Under the last part of its old name, which may be from another system."""
    stem = PureWindowsPath(name).name.removesuffix(".toml")
    file = folder / str(len(list(folder.iterdir()))) / f"{stem}.toml"
    Document.from_data(data, name).write(file)
    return str(file)
