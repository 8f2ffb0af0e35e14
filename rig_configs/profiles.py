"""Finds and loads the profile that a device names."""

from collections.abc import Mapping
from functools import cache

from drivers.profile import Profile, shipped_profiles
from rig_configs.document import Document
from rig_configs.errors import shown, suggest


def load_profiles(
    document: Document, loaded: Mapping[str, Profile] | None = None
) -> dict[str, Profile]:
    """The profile of each device. Tables too broken to name one are left to validation.

    `loaded` holds profiles that need not be read again, by the name that a device gives.
    """
    known, found = dict(loaded or {}), {}
    devices = document.data.get("device")
    for device, table in devices.items() if isinstance(devices, dict) else ():
        if isinstance(table, dict) and isinstance(name := table.get("profile"), str):
            if name not in known:
                known[name] = _load(document, device, name)
            found[device] = known[name]
    return found


def _load(document: Document, device: str, name: str) -> Profile:
    key, shipped = ("device", device, "profile"), shipped_profiles()
    if name in shipped:
        return _shipped(name)
    if not name.lower().endswith(".toml"):
        message = f"{shown(name)} is neither a shipped profile nor a .toml file"
        raise document.error(key, f"{message}; {suggest(name, shipped)}")
    return document.read_beside(key, name).validate(Profile)


@cache
def _shipped(name: str) -> Profile:
    return Document.read(shipped_profiles()[name]).validate(Profile)
