"""Finds and loads the profile that a device names."""

from functools import cache
from pathlib import Path

from drivers.profile import Profile, shipped_profiles
from rig_configs.document import Document
from rig_configs.errors import shown, suggest


def beside(document: Document, name: str) -> Path:
    """A file that a rig names: a relative path starts from the rig file's folder."""
    return (document.path.parent if document.path else Path()) / Path(name).expanduser()


def load_profiles(document: Document) -> dict[str, Profile]:
    """The profile of each device. Tables too broken to name one are left to validation."""
    devices = document.data.get("device")
    return {
        name: _load(document, name, table["profile"])
        for name, table in (devices.items() if isinstance(devices, dict) else ())
        if isinstance(table, dict) and isinstance(table.get("profile"), str)
    }


def _load(document: Document, device: str, profile: str) -> Profile:
    if profile in shipped_profiles():
        return _shipped(profile)
    if profile.lower().endswith(".toml"):
        return Document.read(beside(document, profile)).validate(Profile)
    raise document.error(
        ("device", device, "profile"),
        f"{shown(profile)} is neither a shipped profile nor a .toml file; "
        + suggest(profile, shipped_profiles()),
    )


@cache
def _shipped(name: str) -> Profile:
    return Document.read(shipped_profiles()[name]).validate(Profile)
