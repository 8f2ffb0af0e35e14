"""A rig's devices and machine, emulated in the running loop."""

from collections.abc import Mapping
from typing import Any, Protocol

from drivers.emulators.rack import EmulatedRack
from drivers.links.link import LinkOpener
from drivers.settings import BusSettings
from knitrig.simulation.damage import Damage, set_damage
from knitrig.simulation.machine import Machine
from rig_configs.rig import Rig


class FarSide(Protocol):
    """What stands in for the hardware, in this process or in another."""

    @property
    def buses(self) -> Mapping[str, BusSettings]: ...

    @property
    def links(self) -> Mapping[str, LinkOpener]: ...

    def set_damage(self, damage: Damage, on: bool) -> None: ...

    def truth(self) -> dict[str, dict[str, Any]] | None: ...

    async def close(self) -> None: ...


class Emulation:
    """Everything on the far side of a rig's wires."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self.machine = Machine(rig)
        self.rack = EmulatedRack(rig.bus, rig.device, rig.profiles, self.machine.terminals, seed)
        self.buses = rig.bus
        self.links = self.rack.memory_links()

    def set_damage(self, damage: Damage, on: bool) -> None:
        set_damage(self.machine, self.rack, damage, on)

    def truth(self) -> dict[str, dict[str, Any]] | None:
        return self.machine.truth()

    async def close(self) -> None:
        await self.rack.close()
