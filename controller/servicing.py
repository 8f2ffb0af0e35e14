"""Commissioning sequences. They pass the same interlocks as a start, and end as a stop does."""

import asyncio
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from controller.drive import Drive
from controller.errors import Fault, RigFault
from controller.inputs import Input
from controller.starting import prepare_to_drive, release_brake
from controller.wiring import Role
from drivers.clock import now


class Level(NamedTuple):
    """A steady reading."""

    mean: float
    deviation: float
    samples: int


async def exercise(drive: Drive, role: Role, duration: float) -> None:
    """Work one output for a time. Section 2 comes with section 1; the motor only by itself."""
    outputs = drive.outputs
    if role == "brake":
        await outputs.switch({"brake": not outputs.at_rest["brake"]})
    else:
        await release_brake(drive)
        await prepare_to_drive(drive)
        roles: tuple[Role, ...] = ("clutch_1", role) if role == "clutch_2" else (role,)
        await outputs.switch(dict.fromkeys(roles, True))
    await asyncio.sleep(duration)


async def measure(drive: Drive, name: str, duration: float, unwind: bool) -> Level:
    """An input's mean over a time in which it stayed steady.

    A tare must `unwind`: release the brake, and let the belt ring down. Since the zero is not
    yet known, steady is judged peak to peak.
    """
    source, safety = drive.inputs[name], drive.settings.safety
    if unwind:
        await release_brake(drive)
    torque = source if source.unit == "N*m" else drive.inputs.get("torque")
    limit = now() + safety.unwind_timeout
    while True:
        values, swing = await asyncio.gather(
            _collect(source, duration), _collect(torque or source, duration)
        )
        if torque is None or max(swing) - min(swing) <= safety.unwound:
            return Level(statistics.fmean(values), statistics.pstdev(values), len(values))
        if now() > limit:
            raise RigFault(
                Fault(
                    "unwind",
                    f"The input {torque.name} still swung by "
                    f"{torque.show(max(swing) - min(swing))} after {safety.unwind_timeout:g} s.",
                    "Steady the drive, or raise safety.unwound, then reset.",
                )
            )


async def _collect(source: Input, duration: float) -> list[float]:
    seen = [source.value]

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        seen.extend(values)

    with source.watched_by(watch):
        await asyncio.sleep(duration)
    return seen
