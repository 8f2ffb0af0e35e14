"""The real drivers and controller on the fakes, in virtual time."""

import asyncio
from contextlib import asynccontextmanager

from controller.controller import Controller
from drivers.rack import Rack
from knitrig_ground.clock import now
from rig_configs.loader import load_rig
from tests.support import CASES

GUARDED = {
    "device.relays.profile": "waveshare-relay-8d",
    "input.estop.from": "relays.di1",
    "input.guard.from": "relays.di2",
}


class Site:
    """Relays 1 to 4 are motor, clutch_1, clutch_2 and brake, unless the rig says otherwise."""

    def __init__(self, rig, lines):
        links = {name: line.open for name, line in lines.items()}
        self.rig, self.events, self.values = rig, [], {}
        self.rack = Rack(rig.bus, rig.device, rig.profiles, links)
        self.devices = self.rack.devices
        self.controller = Controller(rig, self.devices, rig.sensing, self)

    def samples(self, name, times, values):
        self.values.setdefault(name, []).extend(zip(times, values, strict=True))

    def event(self, time, kind, data):
        self.events.append((time, kind, data))

    def said(self, kind):
        return [data for _, found, data in self.events if found == kind]

    async def until(self, state):
        async with asyncio.timeout(60):
            await self.controller.drive.states.until(lambda found: found == state)
        return now()

    async def tripped(self):
        """The cause of the next trip, once the safe routine has done its work."""
        await self.until("fault")
        await self.controller.secured()
        return self.controller.fault.cause


@asynccontextmanager
async def site(lines, overrides=None, rig=CASES / "relays-only.toml", connect=True):
    """`lines` is the Line of the bus `io`, or Lines by bus."""
    lines = lines if isinstance(lines, dict) else {"io": lines}
    ports = {f"bus.{name}.port": line.port for name, line in lines.items()}
    made = Site(load_rig(rig, ports | (overrides or {})), lines)
    try:
        if connect:
            await made.controller.connect()
            made.controller.raise_if_latched()
        yield made
    finally:
        await made.controller.close()
        await made.rack.close()
