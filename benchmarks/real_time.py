"""Timing in real time, against `knitrig emulate` on ptys. Give a number of starts to change it."""

import asyncio
import random
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from common import emulating, p99, report
from pymodbus.client import AsyncModbusSerialClient

import knitrig
from knitrig.bench.fanout import Listener

STARTS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
DELAY, POLL = 0.142, 0.041
SLOW_BUS: dict[str, Any] = {
    "bus.io.baud": 9600,
    "input.guard.from": "relays.di1",
    "device.relays.poll_period": POLL,
    "start.speed": 3,
    "safety.unwound": 3,
    "safety.unwound_for": 0,
    "safety.still_for": 0.02,
}
# Of a poll: 8 bytes out and 6 back, the emulated 2 ms to answer, and a gap of 3.5 characters.
EXCHANGE = 14 * 10 / 9600 + 0.002 + 3.5 * 11 / 9600


def bench(rig: Path, out: str, **more: Any) -> knitrig.Bench:
    return knitrig.Bench(rig, knitrig.RunOptions(mode="hardware", out=out, traffic=True), **more)


async def our_starts(rig: Path, out: str) -> None:
    chance = random.Random(1)
    async with bench(rig, out) as opened:
        for _ in range(STARTS):
            await opened.hold(chance.uniform(0, POLL))
            await opened.start()
            await opened.stop()


async def plain_starts(rig: Path) -> None:
    """What one would write by hand: a polling task, and a sleep between two writes."""
    chance = random.Random(1)
    client = AsyncModbusSerialClient(knitrig.load_rig(rig).bus["io"].port, baudrate=9600)
    await client.connect()
    running = True

    async def poll() -> None:
        while running:
            began = time.monotonic()
            await client.read_discrete_inputs(0, count=8)
            await asyncio.sleep(began + POLL - time.monotonic())

    polling = asyncio.create_task(poll())
    for _ in range(STARTS):
        await asyncio.sleep(0.05 + chance.uniform(0, POLL))
        await client.write_coils(0, [True, True])
        await asyncio.sleep(DELAY)
        await client.write_coil(2, True)
        await client.write_coils(0, [False] * 3)
    running = False
    await polling
    client.close()


def section_delay(out: str) -> None:
    with emulating("glove", SLOW_BUS) as ours:
        asyncio.run(our_starts(ours.rig, out))
    with emulating("glove", SLOW_BUS) as plain:
        asyncio.run(plain_starts(plain.rig))
    errors, theirs = ours.delay_errors(DELAY), p99(plain.delay_errors(DELAY))
    report(f"Section delay, p99 error of {len(errors)}", p99(errors) * 1e3, "ms")
    report("  median", sorted(errors)[len(errors) // 2] * 1e3, "ms")
    report("  asyncio.sleep and pymodbus's client", theirs * 1e3, "ms")
    report("  theirs over ours", theirs / p99(errors), "x", "at least 10, aim 20")


class TripClock(Listener):
    """From the read that held a tripping sample to the write of the next off frame."""

    def __init__(self) -> None:
        self.delays: list[float] = []
        self._arrived = 0.0
        self._tripped: float | None = None

    def traffic(self, time: float, bus: str, direction: str, data: bytes) -> None:
        if bus == "sensor":
            self._arrived = time
        elif self._tripped and direction == "tx" and data[0] == 1 and data[1] in (5, 15):
            self.delays.append(time - self._tripped)
            self._tripped = None

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if kind == "fault" and data["cause"] == "overspeed":
            self._tripped = self._arrived


async def trips(rig: knitrig.Rig, out: str, silent: bool) -> list[float]:
    clock, chance = TripClock(), random.Random(2)
    options = knitrig.RunOptions(mode="realtime", out=out, traffic=True)
    async with knitrig.Bench(rig, options, listener=clock) as opened:
        for _ in range(STARTS // 4):
            with suppress(knitrig.RigFault):
                await opened.start()
                if silent:
                    await opened.inject("device-gone", "spare", after=chance.uniform(0, 0.1))
                await opened.hold(5)
            await opened.expect_trip("overspeed")
            await opened.clear()
            await opened.reset()
    return clock.delays


def trip_latency(out: str) -> None:
    spare = {
        "device.spare": {"profile": "waveshare-relay-8d", "bus": "io", "unit": 2},
        "input.door.from": "spare.di1",
        "safety.stale_after": 2,
    }
    for name, more in (("Tripping sample to off frame", {}), ("  with a silent device", spare)):
        rig = knitrig.load_rig("glove", SLOW_BUS | {"trip.overspeed.above": 20} | more)
        delays = asyncio.run(trips(rig, out, silent=bool(more)))
        bound = "" if more else f"at most {(EXCHANGE + 0.002) * 1e3:.1f}"
        report(f"{name}, worst of {len(delays)}", max(delays) * 1e3, "ms", bound)


async def stream(rig: Path, out: str, emulator: psutil.Process) -> knitrig.Bench:
    async with bench(rig, out) as opened:
        await opened.start()
        processes = {"emulator": emulator, "controller": psutil.Process()}
        for process in processes.values():
            process.cpu_percent()
        await opened.hold(20)
        for name, process in processes.items():
            report(f"  {name}", process.cpu_percent() / 100, "of a core", "under 0.5")
    return opened


def load(out: str) -> None:
    gsv = {
        "bus.gsv.port": "/dev/gsv",
        "device.gsv": {"profile": "gsv-8", "bus": "gsv", "rate": 10_000},
        "input.torque.from": "gsv.torque",
    }
    for name, more in (("1 kHz DYN-200", {}), ("10 kHz GSV-8 beside it", gsv)):
        print(f"{name}, running for 20 s")
        with emulating("glove", SLOW_BUS | more) as emulator:
            result = asyncio.run(stream(emulator.rig, out, psutil.Process(emulator.pid))).result
        assert result is not None
        with knitrig.Record(result.record) as record:
            times = record.samples("torque")[0]
        report("  torque samples", (len(times) - 1) / (times[-1] - times[0]), "a second")
        report("  lost", result.summary()["timing"]["lost_samples"], "samples", "0")
        report("  plant steps", emulator.seen["steps"] / emulator.seen["duration"], "a second")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for measure in (section_delay, trip_latency, load):
            measure(folder)
