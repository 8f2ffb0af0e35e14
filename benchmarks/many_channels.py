"""What a crowded bench costs. Give a number of starts for each rig to change it from 100.

Timing: the glove rig against `knitrig emulate` on ptys, plain and with 40 more channels on 10 more
devices, taking turns. All of them share the relays' line, and a setpoint ramps during each start.
Cost: processor time of a virtual run, emulators included, with one to three such lines.
"""

import asyncio
import random
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import emulating, p99, report

import knitrig

STARTS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
DELAY, TURNS, CHANNELS = 0.142, 2, 40
PLAIN: dict[str, Any] = {
    "input.guard.from": "relays.di1",
    "start.speed": 3,
    "safety.unwound": 3,
    "safety.unwound_for": 0,
    "safety.still_for": 0.02,
}
KINDS = ("analog-input-8",) * 5 + ("analog-output-8",) * 3 + ("relay-8",) * 2


def crowd(bus: str) -> dict[str, Any]:
    """20 inputs, 12 setpoints and 8 auxiliaries, four to a device."""
    settings: dict[str, Any] = {}
    for index, kind in enumerate(KINDS):
        device = f"{bus}_{index}"
        settings[f"device.{device}"] = {
            "profile": f"waveshare-{kind}",
            "bus": bus,
            "unit": index + 2,
        }
        for n in range(1, 5):
            if kind == "relay-8":
                settings[f"auxiliary.{device}_{n}"] = f"{device}.{n}"
            elif kind == "analog-input-8":
                table = {"from": f"{device}.ai{n}", "simulated_as": "12 mA"}
                settings[f"input.{device}_{n}"] = table
            else:
                table = {"to": f"{device}.ch{n}", "min": "0 A", "max": "20 mA", "safe": "0 A"}
                settings[f"setpoint.{device}_{n}"] = table
    return settings


async def ramp(bench: knitrig.Bench, bus: str, over: float) -> None:
    await bench.set(name := f"{bus}_5_1", 0.0)
    await bench.set(name, "20 mA", over=over, background=True)


async def starts(rig: Path, out: str, seed: int) -> None:
    chance = random.Random(seed)
    async with knitrig.Bench(rig, knitrig.RunOptions(mode="hardware", out=out)) as bench:
        for _ in range(max(STARTS // TURNS, 1)):
            if bench.rig.setpoint:
                await ramp(bench, "io", 5.0)
            await bench.hold(chance.uniform(0, 0.05))
            await bench.start()
            await bench.stop()


def section_delay(out: str) -> None:
    rigs = {"the plain rig": PLAIN, f"{CHANNELS} more channels": PLAIN | crowd("io")}
    errors: dict[str, list[float]] = {name: [] for name in rigs}
    for turn in range(TURNS):
        for name, settings in rigs.items():
            with emulating("glove", settings) as emulator:
                asyncio.run(starts(emulator.rig, out, turn))
            errors[name] += emulator.delay_errors(DELAY)
    for name, found in errors.items():
        report(f"Section delay, p99 error of {len(found)}: {name}", p99(found) * 1e3, "ms")
        report("  median", sorted(found)[len(found) // 2] * 1e3, "ms")
    plain, crowded = map(p99, errors.values())
    report("Crowded over plain", crowded / plain, "x", "at most 2")


async def cost(lines: int, out: str, seconds: float) -> float:
    """Processor seconds for each simulated one, once the machine runs."""
    buses, settings = [f"line{n}" for n in range(lines)], dict(PLAIN)
    for bus in buses:
        settings |= {f"bus.{bus}": {"port": f"/dev/{bus}", "baud": 115200}} | crowd(bus)
    rig = knitrig.load_rig("glove", settings)
    async with knitrig.Bench(rig, knitrig.RunOptions(out=out)) as bench:
        await bench.start()
        for bus in buses:
            await ramp(bench, bus, seconds + 1)
        began = time.process_time()
        await bench.hold(seconds)
        return (time.process_time() - began) / seconds


def growth(out: str) -> None:
    sizes, seconds = (0, 1, 2, 3), max(STARTS / 10, 1)
    rounds = [[knitrig.run_virtual(cost(n, out, seconds)) for n in sizes] for _ in range(3)]
    plain, *others = map(min, zip(*rounds, strict=True))
    report("A simulated second of the plain rig", plain * 1e3, "ms")
    each = [(spent - plain) / (n * CHANNELS) for n, spent in zip(sizes[1:], others, strict=True)]
    for n, share in zip(sizes[1:], each, strict=True):
        report(f"  for each of {n * CHANNELS} more channels", share * 1e3, "ms")
    report(
        "A channel among the most, over one among the fewest", each[-1] / each[0], "x", "about 1"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        section_delay(folder)
        growth(folder)
