"""Finds and loads the profile that a device names."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product

from drivers.profile import Profile, shipped_profiles
from knitrig_ground.errors import shown, suggest
from knitrig_ground.units import unit_factor
from rig_configs.document import Document
from rig_configs.paths import Parts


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
    own = document.read_beside(key, name)
    profile = own.validate(Profile)
    respelt = dict(_respelt_units(own, profile))
    return own.override(respelt).validate(Profile) if respelt else profile


def _respelt_units(document: Document, profile: Profile) -> Iterator[tuple[Parts, str]]:
    """A torque's or a speed's unit may have any spelling, but must be SI."""
    family = "modbus" if profile.modbus else "stream" if profile.stream else "text"
    for (name, channel), si in product(profile.inputs.items(), ("N*m", "rad/s")):
        if channel.unit in ("", si):
            continue
        try:
            factor = unit_factor(channel.unit, si)
        except ValueError:  # It measures something else.
            continue
        key = (family, "input", name, "unit")
        if factor != 1:
            mend = f'write unit = "{si}", and scale = {factor:.5g} for each {channel.unit}'
            raise document.error(key, f"a reading is delivered in SI; {mend}")
        yield key, si


@cache
def _shipped(name: str) -> Profile:
    return Document.read(shipped_profiles()[name]).validate(Profile)
