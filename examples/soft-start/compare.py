"""Starts the glove machine in four ways, through the controller and emulators in virtual time.

The machine is the shipped rig `glove`. Assumed beyond that: the VFD keeps the motor's flux, so
that its curve only shifts with the frequency; and the clutch's torque is in proportion to its
coil's current, with no hysteresis and no lag in the coil.
"""

import asyncio
import tempfile
from typing import Any, NamedTuple

import knitrig

RAMP = 3.0
DIRECT = {"start.mode": "direct"}
VFD = DIRECT | {
    "bus.drive": {"port": "/dev/ttyUSB2", "baud": 38400},
    "device.drive": {"profile": "delta-vfd-e", "bus": "drive"},
    "output.motor": "drive.run",
    "setpoint.frequency": {
        "to": "drive.frequency_command",
        "min": "10 Hz",
        "max": "50 Hz",
        "safe": "50 Hz",
        "acts_on": "main.frequency",
    },
    "setpoint.ramp": {"to": "drive.accel_time", "min": "1 s", "max": "10 s", "safe": RAMP},
}
COIL = DIRECT | {
    "bus.supply.port": "/dev/ttyUSB2",
    "device.supply": {"profile": "rigol-dp832", "bus": "supply"},
    "bus.supply.baud": 115200,
    "auxiliary.coils": "supply.1",
    "setpoint.voltage": {"to": "supply.voltage_1", "min": "0 V", "max": "24 V", "safe": "24 V"},
    "setpoint.current": {
        "to": "supply.current_1",
        "min": "0 A",
        "max": "2 A",
        "safe": "0 A",
        "acts_on": "main_clutch.capacity",
        "full_at": "2 A",
    },
}
WAYS: dict[str, dict[str, Any]] = {
    "Direct": DIRECT,
    "Two sections": {},
    f"VFD, 0 to 50 Hz in {RAMP:g} s": VFD,
    "Coil current, 0 to 2 A in 1 s": COIL,
}


class Figures(NamedTuple):
    belt_peak: float
    run_up: float
    clutch_heat: float


async def start(settings: dict[str, Any], out: str) -> Figures:
    rig, clock = knitrig.load_rig("glove", settings), asyncio.get_running_loop().time
    async with knitrig.Bench(rig, knitrig.RunOptions(out=out)) as bench:
        await bench.hold("1 s")
        if "current" in rig.setpoint:
            await bench.set("coils", True)
            await bench.set("current", "2 A", over="1 s", background=True)
        began = clock()
        await bench.start()
        run_up = clock() - began
        await bench.abort()
    assert bench.result is not None
    plant = bench.result.summary()["plant"]
    return Figures(plant["belt.torque"]["max"], run_up, plant["main_clutch.heat"]["final"])


def compare() -> dict[str, Figures]:
    with tempfile.TemporaryDirectory() as out:
        return {way: knitrig.run_virtual(start(settings, out)) for way, settings in WAYS.items()}


if __name__ == "__main__":
    print("| Start | Belt peak | To 1300 rpm | Clutch heat |\n|---|---|---|---|")
    for way, (peak, time, heat) in compare().items():
        print(f"| {way} | {peak:.2f} N·m | {time:.1f} s | {heat:.0f} J |")
