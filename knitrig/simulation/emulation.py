"""A rig's devices and machine, emulated in the running loop."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Protocol

from drivers.emulators.rack import EmulatedRack
from drivers.links.link import LinkOpener
from drivers.settings import BusSettings
from knitrig.simulation.damage import Damage, set_damage
from knitrig.simulation.machine import Machine
from knitrig.simulation.probe import ModelSink, Probe
from knitrig.simulation.wear import Wear
from plant_models.errors import PlantError
from rig_configs.rig import Rig


class FarSide(Protocol):
    """What stands in for the hardware, in this process or in another."""

    on_failure: Callable[[PlantError], object]
    """Called if the plant cannot go on; `truth` then raises the same reason."""

    @property
    def buses(self) -> Mapping[str, BusSettings]: ...

    @property
    def links(self) -> Mapping[str, LinkOpener]: ...

    def set_damage(self, damage: Damage, on: bool) -> None: ...

    def probe(self, sink: ModelSink) -> None:
        """From now on, hand over the samples of the rig's `probed` channels."""

    def truth(self) -> dict[str, dict[str, Any]] | None: ...

    async def close(self) -> None: ...


class Emulation:
    """Everything on the far side of a rig's wires."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self.machine = Machine(rig)
        self.rack = EmulatedRack(rig.bus, rig.device, rig.profiles, self.machine.terminals, seed)
        self._wear = Wear(rig.wear, self.machine.sampler)
        self._probe: Probe | None = None
        self.buses = rig.bus
        self.links = self.rack.memory_links()
        self.on_failure: Callable[[PlantError], object] = lambda error: None
        self._loop = asyncio.get_running_loop()
        self._outer_handler = self._loop.get_exception_handler()
        self._loop.set_exception_handler(self._handle)

    def set_damage(self, damage: Damage, on: bool) -> None:
        set_damage(self.machine, self.rack, damage, on)

    def probe(self, sink: ModelSink) -> None:
        self._probe = Probe(self.machine.rig, self.machine.sampler, sink)

    def end_probe(self) -> None:
        if probe := self._probe:
            self._probe = None
            with suppress(PlantError):  # `truth` raises it.
                probe.hand_over()
            probe.close()

    def truth(self) -> dict[str, dict[str, Any]] | None:
        return self.machine.truth()

    async def close(self) -> None:
        self._wear.close()
        self.end_probe()
        try:
            await self.rack.close()
        finally:
            if self._loop.get_exception_handler() == self._handle:
                self._loop.set_exception_handler(self._outer_handler)

    def _handle(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A plant runs away inside whichever timer happens to move it on."""
        if isinstance(error := context.get("exception"), PlantError):
            self.on_failure(error)
        elif self._outer_handler:
            self._outer_handler(loop, context)
        else:
            loop.default_exception_handler(context)
