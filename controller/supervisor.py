"""The watch that is kept on the clock: old inputs, silent devices, outputs that moved."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from controller.drive import Drive
from controller.errors import Fault, Trip, device_fault, overrun_fault
from controller.inputs import Input
from drivers.clock import now
from drivers.device import Device, DeviceError

_TICK = 0.02
_MISSED_READ_BACKS = 5


def watches(drive: Drive, trip: Trip) -> list[Coroutine[Any, Any, None]]:
    """The endless loops that keep the watch."""
    devices = [device for device in drive.outputs.devices.values() if device.has_read_back]
    return [_tick(drive, trip), *(_read_back(drive, device, trip) for device in devices)]


def stale_fault(source: Input, waited: float) -> Fault:
    error = source.device.health.last_error
    return Fault(
        "stale_input",
        f"The input {source.name} gave no good sample for {waited * 1e3:.0f} ms."
        + (f" The last error was: {error.rstrip('.')}." if error else ""),
        f"Check the power, cable and settings of {source.device.name}, then reset.",
    )


async def _tick(drive: Drive, trip: Trip) -> None:
    safety = drive.settings.safety
    while True:
        due = now() + _TICK
        drive.outputs.keep_alive(_TICK + safety.overrun)
        await asyncio.sleep(_TICK)
        if (held := now() - due) > safety.timing_budget:
            drive.timing.late_ticks += 1
        if held > safety.overrun:
            trip(overrun_fault(held))
        for source in drive.inputs.values():
            # Samples that came in while this loop itself was late may not have been read yet.
            if due - source.time > source.max_age:
                trip(stale_fault(source, now() - source.time))
        for device in drive.outputs.devices.values():
            if not device.health.connected:
                trip(device_fault(device.health.last_error or f"{device.name} is disconnected"))


async def _read_back(drive: Drive, device: Device, trip: Trip) -> None:
    missed = 0
    while True:
        await asyncio.sleep(drive.settings.safety.read_back_period)
        try:
            problem = await drive.outputs.mismatch(device.name)
        except DeviceError as error:
            missed += 1
            if missed >= _MISSED_READ_BACKS:
                trip(device_fault(error))
            continue
        missed = 0
        if problem:
            advice = "Look for a failed relay or another program on the bus, then reset."
            trip(Fault("read_back", f"The output {problem}.", advice))
