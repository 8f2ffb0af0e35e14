"""A rig's devices and machine, emulated in the running loop."""

from drivers.emulators.rack import EmulatedRack
from knitrig.simulation.machine import Machine
from rig_configs.rig import Rig


class Emulation:
    """Everything on the far side of a rig's wires."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self.machine = Machine(rig)
        self.rack = EmulatedRack(rig.bus, rig.device, rig.profiles, self.machine.terminals, seed)

    async def close(self) -> None:
        await self.rack.close()
