"""The door by which a device family comes in. Ours do so in `drivers.families`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.description import Description
from drivers.device import Device
from drivers.layout import Layout
from drivers.links.port import Port
from drivers.traffic import RecordedBus, TrafficDecoder
from drivers.wiring import BusPlan
from knitrig_ground.registry import Registry


@dataclass(frozen=True)
class Family:
    """Devices that share a protocol. Its registered name is that of its table in a profile.

    `layout` is the model of that table, and `profiles` a folder of profiles that rigs may name.
    `driver(plan, port)` and `emulator(plan, bus, terminals, seed)` each give the device on a bus,
    or a list in the order of `plan.members`. Without a `decoder`, traffic is shown as bytes.
    """

    layout: type[Layout]
    driver: Callable[[BusPlan, Port], Device | Sequence[Device]]
    emulator: Callable[..., Any]
    decoder: Callable[[RecordedBus], TrafficDecoder] = TrafficDecoder
    profiles: Path | str | None = None

    def profile_files(self) -> dict[str, Path]:
        paths = Path(self.profiles).resolve().glob("*.toml") if self.profiles else ()
        return {path.stem: path for path in sorted(paths)}


def _vet(name: str, family: Any) -> None:
    if not isinstance(family, Family):
        raise TypeError("is no Family; give Family(layout, driver, emulator)")
    if name in Description.model_fields:
        raise TypeError("is named as a key of every profile; choose another name")
    if not (isinstance(family.layout, type) and issubclass(family.layout, Layout)):
        raise TypeError("needs a subclass of Layout as its layout")
    for part in ("driver", "emulator", "decoder"):
        if not callable(getattr(family, part)):
            raise TypeError(f"needs a class or a function as its {part}")
    if family.profiles and not family.profile_files():
        raise TypeError(f"has no .toml file in {family.profiles}; ship its profiles there")


FAMILIES: Registry[Family] = Registry("device family", "knitrig.families", _vet)
