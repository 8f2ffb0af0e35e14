"""Finds and loads the profile that a device names."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from pathlib import Path

from drivers.families import SHIPPED
from drivers.family import FAMILIES
from drivers.profile import Profile
from knitrig_ground.errors import shown, suggest
from knitrig_ground.registry import Registry
from knitrig_ground.units import unit_factor
from rig_configs.document import Document
from rig_configs.paths import Parts, get_path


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
    key = ("device", device, "profile")
    shipped: dict[str, list[Path]] = {}
    for folder in {family.profiles: family for family in FAMILIES.values()}.values():
        for known, path in folder.profile_files().items():
            shipped.setdefault(known, []).append(path)
    if name in shipped:
        first, *others = shipped[name]
        if others and first.parent != SHIPPED:
            raise document.error(key, f"it is both {first} and {others[0]}; give the path of one")
        return _shipped(first, Registry.changes)
    if not name.lower().endswith(".toml"):
        message = f"{shown(name)} is neither a shipped profile nor a .toml file"
        parts = (message, suggest(name, sorted(shipped)), *FAMILIES.broken.values())
        raise document.error(key, "; ".join(parts))
    return _read(document.read_beside(key, name))


@cache
def _shipped(path: Path, registered: int) -> Profile:
    return _read(Document.read(path))


def _read(own: Document) -> Profile:
    if not any(name in own.data for name in FAMILIES):
        for name, table in own.data.items():
            if isinstance(table, dict) and name not in Profile.model_fields:
                raise own.error((name,), f"no such device family: {FAMILIES.why_not(name)}")
    profile = own.validate(Profile)
    respelt = dict(_respelt_units(own, profile))
    return own.override(respelt).validate(Profile) if respelt else profile


def _respelt_units(document: Document, profile: Profile) -> Iterator[tuple[Parts, str]]:
    """A torque's or a speed's unit may have any spelling, but must be SI."""
    for (name, channel), si in product(profile.inputs.items(), ("N*m", "rad/s")):
        if channel.unit in ("", si):
            continue
        try:
            factor = unit_factor(channel.unit, si)
        except ValueError:  # It measures something else.
            continue
        key = (profile.family, "input", name, "unit")
        if factor != 1:
            mend = f'write unit = "{si}", and scale = {factor:.5g} for each {channel.unit}'
            raise document.error(key, f"a reading is delivered in SI; {mend}")
        if get_path(document.data, key, None):
            yield key, si
