"""A controller joined to a rig's devices, real or emulated."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict
from typing import Any

from controller.controller import Controller, uninterrupted
from controller.errors import fault_of
from controller.testing.checks import CheckResult
from controller.testing.runner import Asker, Runner
from drivers.device import Health
from drivers.rack import Rack
from drivers.recognition import Recognition
from drivers.settings import BusSettings
from knitrig.bench.duty_log import remembered
from knitrig.bench.fanout import Fanout
from knitrig.bench.injector import Injector
from knitrig.bench.lock import holding
from knitrig.bench.options import RunOptions
from knitrig.bench.preflight import require_wiring
from knitrig.simulation.emulation import Emulation, FarSide
from knitrig_ground.clock import VirtualLoop
from knitrig_ground.errors import InputError
from knitrig_ground.events import EmulatorFound
from knitrig_ground.latency import prompt
from knitrig_ground.sentences import quoted
from plant_models.errors import PlantError
from rig_configs.rig import Rig
from rig_configs.unmodelled import not_modelled


class Connection:
    """`connection` makes one. It sends nothing until its controller is told to connect."""

    def __init__(
        self,
        rig: Rig,
        options: RunOptions,
        far_side: FarSide | None,
        buses: Mapping[str, BusSettings],
    ) -> None:
        self.rig, self.options, self.far_side = rig, options, far_side
        self.loop = asyncio.get_running_loop()
        self.journal = Fanout()
        links = far_side.links if far_side else None
        traffic = self.journal.traffic if options.traffic else None
        self.rack = Rack(buses, rig.device, rig.profiles, links, traffic)
        self._recognition = Recognition(self._emulator_found)
        if options.mode == "hardware":
            self.rack.watch_for_emulators(self._recognition)
        self.not_modelled = not_modelled(rig) if far_side else []
        """The inputs that a simulation gives only a constant or a table."""
        self.controller = self._make_controller()
        self.injector = Injector(rig, options, far_side, self.controller.drive)
        self._before = Health()
        self.plant_failure: asyncio.Future[PlantError] = self.loop.create_future()
        """Done once the simulation cannot go on."""
        if far_side:
            far_side.on_failure = self._plant_failed
        self.probed = rig.probed if far_side else {}
        """The channels of the model that are recorded, with their units."""
        self.model_journal = Fanout()
        """Their samples, which no sensor gave, and so only records are told of."""
        if far_side and self.probed:
            far_side.probe(self.model_journal.samples)

    def _make_controller(self) -> Controller:
        return Controller(self.rig, self.rack.devices, self.rig.sensing, self.journal)

    def runner(self, ask: Asker | None) -> Runner:
        return Runner(self.controller, self.injector, ask)

    def account(self, origin: float) -> tuple[list[CheckResult], dict[str, Any]]:
        """A referee's failures and its keys of the result, for a run that began at `origin`."""
        return [], {}

    def live(self, epoch: float) -> dict[str, Any] | None:
        """What a station shows of an outside controller."""
        return None

    @property
    def emulated(self) -> list[str]:
        """The buses that are known to end in an emulator."""
        return [bus for bus in self._buses if self.far_side or bus in self._recognition.emulated]

    @property
    def measured_on(self) -> str:
        """The `mode` of a result. What is allowed goes by the mode that was asked for instead."""
        if self.far_side or not self.emulated:
            return self.options.mode
        return "realtime" if self.emulated == self._buses else "mixed"

    @property
    def provenance(self) -> dict[str, Any]:
        return {"mode": self.measured_on, "emulated": self.emulated}

    @property
    def _buses(self) -> list[str]:
        return sorted({device.bus for device in self.rig.device.values()})

    def _emulator_found(self) -> None:
        EmulatorFound(**self.provenance).tell(self.journal, self.loop.time())

    def restart_timing(self) -> None:
        """Count from now on, for a new run."""
        self.controller.drive.timing.restart()
        self._before = self._health()

    def timing(self) -> dict[str, Any]:
        """How well time was kept, and what was lost on the wire."""
        health = self._health()
        return asdict(self.controller.drive.timing) | {
            "bus_errors": health.errors - self._before.errors,
            "bus_retries": health.retries - self._before.retries,
            "lost_samples": health.lost_samples - self._before.lost_samples,
        }

    def _plant_failed(self, error: PlantError) -> None:
        """Its sensors fall silent too, but that trip would send people to look at cables."""
        if not self.plant_failure.done():
            self.plant_failure.set_result(error)
        self.controller.trip(fault_of("device.simulation", error=quoted(error)))

    def _health(self) -> Health:
        return Health.total([device.health for device in self.rack.devices.values()])


@asynccontextmanager
async def connection(rig: Rig, options: RunOptions) -> AsyncIterator[Connection]:
    """However the block ends, the rig is made safe and then let go of. Nothing interrupts that."""
    require_wiring(rig)
    if isinstance(asyncio.get_running_loop(), VirtualLoop) != (options.mode == "virtual"):
        runner = "knitrig.run_virtual" if options.mode == "virtual" else "asyncio.run"
        raise InputError(f"{options.mode} mode cannot use this event loop; run with {runner}")
    undo = AsyncExitStack()
    try:
        far_side = await _far_side(rig, options)
        if far_side:
            undo.push_async_callback(far_side.close)
        buses = far_side.buses if far_side else rig.bus
        if options.mode == "hardware":
            undo.enter_context(holding(buses))
        if options.mode != "virtual":
            undo.enter_context(prompt())
        made = Connection(rig, options, far_side, buses)
        if options.mode == "hardware":
            undo.enter_context(remembered(rig, made.controller.drive.duty))
        for close in (made.injector.close, made.rack.close, made.controller.close):
            undo.push_async_callback(close)
        yield made
    finally:
        await uninterrupted(undo.aclose)


async def _far_side(rig: Rig, options: RunOptions) -> FarSide | None:
    if options.mode == "realtime":
        from knitrig.simulation.child import ChildEmulation

        return await ChildEmulation.start(rig, options.seed)
    return Emulation(rig, options.seed) if options.mode == "virtual" else None
