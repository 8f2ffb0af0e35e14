"""A rack of drivers joined to emulators, with terminals that stand in for the machine."""

import asyncio
import functools
import tomllib
from contextlib import asynccontextmanager
from types import SimpleNamespace

from drivers.emulators.rack import EmulatedRack
from drivers.profile import Profile, shipped_profiles
from drivers.rack import Rack
from drivers.settings import BusSettings, DeviceSettings
from knitrig_ground.clock import now, run_virtual


def virtual(test):
    """Run an async test in virtual time, and fail it if it leaves a task or a callback raises."""

    async def checked(*args, **kwargs):
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, error: errors.append(error))
        await test(*args, **kwargs)
        assert asyncio.all_tasks() == {asyncio.current_task()}
        assert not errors

    @functools.wraps(test)
    def run(*args, **kwargs):
        run_virtual(checked(*args, **kwargs))

    return run


def profile(text):
    return Profile.model_validate(tomllib.loads(f'format = 1\ntitle = "Test"\n{text}'))


class Terminals:
    """Inputs are numbers or functions of time; each move of a contact is logged."""

    def __init__(self):
        self.inputs = {}
        self.moves = []

    def drive(self, channel, closed, at):
        self.moves.append((channel, closed, at))

    def closed(self):
        last = {channel: closed for channel, closed, _ in self.moves}
        return {channel for channel, closed in last.items() if closed}

    def read(self, channel, time=None):
        value = self.inputs.get(channel, 0.0)
        return value(now() if time is None else time) if callable(value) else value

    def tap(self, channels, start, period):
        taken = 0

        def take():
            nonlocal taken
            first, taken = taken, int((now() - start) / period) + 1
            times = [start + k * period for k in range(first, taken)]
            return [[self.read(channel, time) for channel in channels] for time in times]

        return SimpleNamespace(take=take, close=lambda: None)


def shipped_profile(name):
    return Profile.model_validate(tomllib.loads(shipped_profiles()[name].read_text("utf-8")))


class Samples:
    """A sink that keeps what it is given."""

    def __init__(self, device, channel):
        self.times, self.values = [], []
        self._came = asyncio.Event()
        device.subscribe(channel, self)

    def __call__(self, times, values):
        assert len(times) == len(values) > 0
        self.times += times
        self.values += values
        self._came.set()

    async def until(self, count):
        async with asyncio.timeout(20):
            while len(self.values) < count:
                self._came.clear()
                await self._came.wait()


@asynccontextmanager
async def real_rack(model, port, settings=None, **line):
    """The driver of one device on a real port, with a time-out that suits a busy computer."""
    rack = Rack(
        {"io": BusSettings(port=port, **{"timeout": 2, **line})},
        {"d1": DeviceSettings(profile="test", bus="io", **settings or {})},
        {"d1": shipped_profile(model) if isinstance(model, str) else model},
    )
    try:
        yield rack.devices["d1"]
    finally:
        await rack.close()


@asynccontextmanager
async def bench(*models, seed=1, settings=None, connect=True, **line):
    """Devices d1, d2... as units 1, 2... on one bus. The attributes are those of d1."""
    profiles = {
        f"d{n}": shipped_profile(model) if isinstance(model, str) else model
        for n, model in enumerate(models, 1)
    }
    buses = {"io": BusSettings(**{"port": "COM3", **line})}
    devices = {
        name: DeviceSettings(profile="test", bus="io", unit=n, **settings or {})
        for n, name in enumerate(profiles, 1)
    }
    terminals = {name: Terminals() for name in devices}
    emulated = EmulatedRack(buses, devices, profiles, terminals, seed)
    traffic = []
    rack = Rack(buses, devices, profiles, emulated.memory_links(), lambda *x: traffic.append(x))

    def frames(direction="tx"):
        return [data.hex(" ").upper() for _, _, way, data in traffic if way == direction]

    try:
        if connect:
            await rack.devices["d1"].connect()
            traffic.clear()
        yield SimpleNamespace(
            device=rack.devices["d1"],
            emulator=emulated.devices["d1"],
            terminals=terminals["d1"],
            bus=emulated.buses["io"],
            rack=rack,
            emulated=emulated,
            traffic=traffic,
            frames=frames,
        )
    finally:
        await rack.close()
        await emulated.close()


async def ask(bus, request, wait=0.1):
    """What an emulated bus answers to raw bytes, given and returned in hexadecimal."""
    heard = bytearray()
    bus.attach(heard.extend, print)
    bus.receive(bytes.fromhex(request))
    await asyncio.sleep(wait)
    bus.detach()
    return heard.hex(" ").upper()


FLOAT_SENSOR = """
[modbus.input.torque]
unit = "N*m"
address = 0
type = "float32"
"""
