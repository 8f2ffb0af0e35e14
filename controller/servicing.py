"""Commissioning sequences. They pass the same interlocks as a start, and end as a stop does."""

import asyncio
import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.drive import Drive
from controller.errors import RigFault, fault_of
from controller.inputs import Input
from controller.start_sequence import prepare_to_drive, release_brake
from controller.wiring import Role
from drivers.device import Urgency
from knitrig_ground.clock import now


class Level(NamedTuple):
    """A steady reading."""

    mean: float
    deviation: float
    samples: int


async def exercise(drive: Drive, role: Role, duration: float, supplied: bool = True) -> None:
    """Work one output for a time. Section 2 comes with section 1; the motor only by itself.

    Unless `supplied`, the enable relay is opened first, so that nothing should move.
    """
    outputs = drive.outputs
    if role == "brake":
        await outputs.switch({"brake": not outputs.at_rest["brake"]})
    else:
        await release_brake(drive)
        await prepare_to_drive(drive)
        enable = None if supplied else drive.enable
        if enable and (problem := await enable.open(Urgency.SAFETY)):
            raise RigFault(fault_of("read_back.enable", problem=problem))
        roles: tuple[Role, ...] = ("clutch_1", role) if role == "clutch_2" else (role,)
        await outputs.switch(dict.fromkeys(roles, True))
    await asyncio.sleep(duration)


async def hold_shaft(drive: Drive) -> None:
    """Apply the brake, of either kind. A powered one lets go when the sequence ends."""
    await drive.outputs.switch({"brake": True})


async def tare(drive: Drive, name: str, duration: float) -> Level:
    """A torque input's level once the brake is released and the belt has rung down."""
    await release_brake(drive)
    return await measure(drive, name, duration)


async def measure(drive: Drive, name: str, duration: float) -> Level:
    """A torque input's mean over a time in which it stayed steady, with the machine still.

    Since the zero may not be known yet, steady is judged peak to peak.
    """
    source, safety = drive.inputs[name], drive.settings.safety
    limit = now() + safety.unwind_timeout
    while True:
        values = await _collect(source, duration)
        swing = max(values) - min(values)
        if swing <= safety.unwound and not drive.turning:
            return _level(values)
        if now() > limit:
            key = "unwind.turned" if drive.turning else "unwind.swung"
            raise RigFault(fault_of(key, **source.facts(swing), time=safety.unwind_timeout))


async def average(source: Input, duration: float) -> Level:
    """Any input's mean over a time."""
    return _level(await _collect(source, duration))


def _level(values: list[float]) -> Level:
    """In floats: the exact arithmetic of `statistics` would hold control up on a fast stream."""
    mean = math.fsum(values) / len(values)
    deviation = math.dist(values, [mean] * len(values)) / math.sqrt(len(values))
    return Level(mean, deviation, len(values))


async def _collect(source: Input, duration: float) -> list[float]:
    seen = [source.value]

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        seen.extend(values)

    marked, began = source.mark, now()
    with source.watched_by(watch):
        await asyncio.sleep(duration)
    if mark := marked or source.mark_since(began):
        raise RigFault(fault_of("stale_input.marked", **source.facts(mark)))
    return seen
