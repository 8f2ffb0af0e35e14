"""A controller on emulated devices in virtual time, watched at the relay contacts."""

import asyncio
import functools
from contextlib import asynccontextmanager

from controller.testing.faults import Clear
from knitrig.bench.connection import connection
from knitrig.bench.fanout import Listener
from knitrig.bench.options import RunOptions
from knitrig_ground.clock import now, run_virtual
from rig_configs.loader import load_rig
from rig_configs.steps_and_checks import parse_injection
from tests.support import CASES

DRIVE = ("motor", "clutch_1", "clutch_2")
ENABLE = {"output.enable": "relays.8"}
QUICK = {"start.speed": 30, "safety.unwound_for": 0}
WAGO = {"device.relays.profile": "wago-750", "bus.io": {"port": "tcp://127.0.0.1:502"}}
SPRING = {
    "output.brake": {"to": "relays.4", "spring_applied": True},
    "plant.brake.main_brake.spring_applied": True,
}
SWITCHES = {
    f"input.{name}.from": f"relays.di{number}"
    for number, name in enumerate(("estop", "guard", "permit"), 1)
}


def virtual(test):
    """Run an async test in virtual time, and fail it if it leaves a task behind."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        async def alone():
            await test(*args, **kwargs)
            await asyncio.sleep(0)
            assert asyncio.all_tasks() == {asyncio.current_task()}

        run_virtual(alone())

    return run


class Lab(Listener):
    def __init__(self, made):
        self.connection = made
        self.controller = self.connection.controller
        self.machine = self.connection.far_side.machine
        self.devices = self.connection.far_side.rack.devices
        self.buses = self.connection.far_side.rack.buses
        self.events = []
        self.contacts = []
        """(time, role, acting) each time that a contact moved."""
        self.machine.on_contact = lambda *move: self.contacts.append(move)
        self.connection.journal.add(self)

    def inject(self, text):
        self.connection.injector.inject(parse_injection(self.connection.rig, text))

    def clear(self):
        self.connection.injector.clear(Clear(clear="all"))

    def event(self, time, kind, data):
        self.events.append((time, kind, data))

    def said(self, kind):
        return [data for _, found, data in self.events if found == kind]

    @property
    def states(self):
        return [data["state"] for data in self.said("state")]

    @property
    def closed(self):
        """The roles whose contacts are closed."""
        return {role for role, closed in self.machine.contacts.items() if closed}

    def moved(self, role, acting):
        """When a role last began, or ceased, to act."""
        return [time for time, *move in self.contacts if move == [role, acting]][-1]

    def true(self, channel):
        return self.machine.sampler.read(channel)

    async def until(self, state):
        async with asyncio.timeout(60):
            await self.controller.drive.states.until(lambda found: found == state)
        return now()

    async def tripped(self):
        """The cause of the next trip, once the safe routine has done its work."""
        await self.until("fault")
        await self.controller.secured()
        await asyncio.sleep(0.05)
        return self.controller.fault.cause


@asynccontextmanager
async def lab(overrides=None, rig="glove", seed=0, connect=True):
    source = CASES / rig if isinstance(rig, str) and rig.endswith(".toml") else rig
    async with connection(load_rig(source, overrides), RunOptions(seed=seed)) as made:
        opened = Lab(made)
        if connect:
            await opened.controller.connect()
        yield opened
