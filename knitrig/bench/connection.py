"""A controller joined to a rig's devices, real or emulated."""

import asyncio
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from controller.controller import Controller, uninterrupted
from drivers.clock import VirtualLoop
from drivers.rack import Rack
from knitrig.bench.fanout import Fanout
from knitrig.bench.options import RunOptions
from rig_configs.errors import InputError
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from knitrig.simulation.emulation import Emulation


def require_wiring(rig: Rig) -> None:
    if not rig.output:
        raise rig.document.error(
            "output", "this rig is a plant alone; wire it, or use `knitrig simulate`"
        )


class Connection:
    """Making one sends nothing. Once it is made, `close` must follow."""

    def __init__(self, rig: Rig, options: RunOptions) -> None:
        require_wiring(rig)
        if isinstance(asyncio.get_running_loop(), VirtualLoop) != (options.mode == "virtual"):
            runner = "knitrig.run_virtual" if options.mode == "virtual" else "asyncio.run"
            raise InputError(f"{options.mode} mode cannot use this event loop; run with {runner}")
        self.rig = rig
        self.options = options
        self.journal = Fanout()
        self.emulation: Emulation | None = None
        if options.mode == "virtual":
            from knitrig.simulation import emulation

            self.emulation = emulation.Emulation(rig, options.seed)
        links = self.emulation.rack.memory_links() if self.emulation else None
        self.rack = Rack(rig.bus, rig.device, rig.profiles, links)
        self.controller = Controller(rig, self.rack.devices, rig.sensing, self.journal)

    def timing(self) -> dict[str, Any]:
        """How well time was kept, and what was lost on the wire."""
        health = [device.health for device in self.rack.devices.values()]
        return asdict(self.controller.drive.timing) | {
            "bus_errors": sum(device.errors for device in health),
            "lost_samples": sum(device.lost_samples for device in health),
        }

    async def close(self) -> None:
        """Make the rig safe, then let go of it. Nothing interrupts this."""
        await uninterrupted(self._close())

    async def _close(self) -> None:
        await self.controller.close()
        await self.rack.close()
        if self.emulation:
            await self.emulation.close()
