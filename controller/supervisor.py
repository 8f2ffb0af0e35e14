"""The watch that is kept on the clock: old inputs, silent devices, outputs that moved."""

import asyncio
from collections import deque
from collections.abc import Coroutine
from itertools import cycle
from typing import Any

from controller.drive import Drive
from controller.errors import Fault, Trip, device_fault, fault_of
from controller.inputs import Input
from controller.phrases import phrase, words
from controller.settable import Setpoint
from drivers.device import Device, DeviceError
from knitrig_ground.clock import now
from knitrig_ground.virtual_loop import settle, stand_aside

_TICK = 0.02
_MISSED_READ_BACKS = 5
_SETPOINT_PERIOD, _MISSED_SETPOINTS = 0.5, 2
_RECENT_SECONDS = 10
_NOISY_SHARE, _NOISY_ERRORS = 0.04, 8


def watches(drive: Drive, trip: Trip) -> list[Coroutine[Any, Any, None]]:
    """The endless loops that keep the watch."""
    devices = [device for device in drive.outputs.devices.values() if device.has_read_back]
    read_backs = [_read_back(drive, device, trip) for device in devices]
    setpoints: dict[Device, list[Setpoint]] = {}
    for setpoint in drive.auxiliaries.setpoints.values():
        if setpoint.channel.read_back:
            setpoints.setdefault(setpoint.device, []).append(setpoint)
    read_backs += (_read_setpoints(drive, each, trip) for each in setpoints.values())
    if drive.auxiliaries.outputs:
        read_backs.append(drive.auxiliaries.keep_tidy())
    sensors = (source.device for source in drive.sensors)
    everyone = dict.fromkeys([*drive.outputs.devices.values(), *sensors])
    return [_tick(drive, trip), *read_backs, *(_warn_of_noise(drive, each) for each in everyone)]


def stale_fault(source: Input, waited: float) -> Fault:
    error = source.device.health.last_error
    key = "stale_input.error" if error else "stale_input"
    return fault_of(key, input=source.name, device=source.device.name, time=waited, error=error)


async def _tick(drive: Drive, trip: Trip) -> None:
    stand_aside()
    safety = drive.settings.safety
    sensors = [(source, source.device, source.max_age) for source in drive.sensors]
    while True:
        due = now() + _TICK
        drive.outputs.keep_alive(_TICK + safety.overrun)
        await asyncio.sleep(_TICK)
        if (held := now() - due) > safety.timing_budget:
            drive.timing.late_ticks += 1
        if held > safety.overrun:
            trip(fault_of("overrun", time=held))
        for source, device, max_age in sensors:
            # Samples that came in while this loop itself was late may not have been read yet.
            if due - source.time > max_age and device.foreseen_age > max_age:
                settle()
                if due - source.time > max_age:
                    trip(stale_fault(source, now() - source.time))
        for device in drive.outputs.devices.values():
            if not device.health.connected:
                error = device.health.last_error
                trip(
                    fault_of(
                        "device" if error else "device.disconnected",
                        device=device.name,
                        error=error,
                    )
                )


async def _warn_of_noise(drive: Drive, device: Device) -> None:
    """Repeats hide a worsening link until it trips, so say when errors have become common."""
    stand_aside()
    health = device.health
    counts: deque[tuple[int, int]] = deque(maxlen=_RECENT_SECONDS + 1)
    while True:
        counts.append((health.errors, max(health.exchanges, device.samples_by_now)))
        errors, good = (new - old for new, old in zip(counts[-1], counts[0], strict=True))
        if errors >= max(_NOISY_ERRORS, _NOISY_SHARE * good):
            replies, time = max(good, errors), len(counts) - 1
            said = phrase(
                "noisy_link", device=device.name, errors=errors, replies=replies, time=time
            )
            warned, health.warning = health.warning, words(said)
            if not warned:
                drive.note(said)
        elif len(counts) > _RECENT_SECONDS and errors <= _NOISY_SHARE / 2 * good:
            health.warning = ""
        await asyncio.sleep(1.0)


async def _read_back(drive: Drive, device: Device, trip: Trip) -> None:
    stand_aside()
    missed = 0
    while True:
        await asyncio.sleep(drive.settings.safety.read_back_period)
        try:
            others = drive.auxiliaries.expectation(device.name)
            problem = await drive.outputs.mismatch(device.name, others=others)
        except DeviceError as error:
            missed += 1
            if missed >= _MISSED_READ_BACKS:
                trip(device_fault(error))
            continue
        missed = 0
        if problem:
            trip(fault_of("read_back.moved", problem=problem))


async def _read_setpoints(drive: Drive, setpoints: list[Setpoint], trip: Trip) -> None:
    """One device's, in turn, so that the cost to its bus does not grow with their number."""
    stand_aside()
    missed = 0
    for setpoint in cycle(setpoints):
        await asyncio.sleep(_SETPOINT_PERIOD)
        try:
            if problem := await drive.auxiliaries.moved(setpoint):
                trip(fault_of("read_back.moved", problem=problem))
            missed = 0
        except DeviceError as error:
            if (missed := missed + 1) >= _MISSED_SETPOINTS:
                trip(device_fault(error))
