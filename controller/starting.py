"""The start sequences."""

import asyncio
from collections.abc import Sequence
from contextlib import nullcontext

from controller.drive import Drive
from controller.errors import Fault, RigFault
from controller.wiring import DRIVE
from drivers.clock import now


async def start(drive: Drive) -> None:
    """From unwinding to running."""
    await release_brake(drive)
    await _unwind(drive)
    if drive.turning:
        raise RigFault(
            Fault(
                "turning",
                "The machine began to turn before the drive was switched on.",
                "Look for a welded relay or a load that runs back, then reset.",
            )
        )
    drive.set_in_motion = True
    settings = drive.settings.start
    if settings.mode == "two-section" and settings.delay:
        began = await _two_section(drive, settings.delay)
    else:
        drive.states.fire("engage")
        began = await drive.outputs.switch(dict.fromkeys(DRIVE, True))
    await _run_up(drive, began + settings.run_up)
    drive.states.fire("at speed")


async def release_brake(drive: Drive) -> None:
    if drive.outputs.acting.get("brake", False) is not False:
        await drive.outputs.switch({"brake": False})
        await asyncio.sleep(drive.settings.start.brake_release)


async def _unwind(drive: Drive) -> None:
    """A stop leaves the belt wound, and a start from there has a far higher peak."""
    torque, safety = drive.inputs.get("torque"), drive.settings.safety
    if torque is None or await torque.until(
        lambda value: abs(value) <= safety.unwound, safety.unwind_timeout, safety.unwound_for
    ):
        return
    raise RigFault(
        Fault(
            "unwind",
            f"The torque did not settle within {torque.show(safety.unwound)} in "
            f"{safety.unwind_timeout:g} s; it was last {torque.show(torque.value)}.",
            "Free the drive, tare the sensor, or raise safety.unwound, then reset.",
        )
    )


async def _two_section(drive: Drive, delay: float) -> float:
    speed, fastest = drive.inputs.get("speed"), 0.0

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        nonlocal fastest
        fastest = max(fastest, *map(abs, values))

    drive.states.fire("pretension")
    try:
        with speed.watched_by(watch) if speed else nullcontext():
            began = await drive.outputs.switch({"motor": True, "clutch_1": True})
            await drive.outputs.switch({"clutch_2": True}, at=began + delay)
    finally:
        if speed and fastest >= drive.settings.safety.still:
            drive.note(
                f"The machine moved during pretension, at up to {speed.show(fastest)}. "
                "Section 1 should give at most half the machine's resistance."
            )
    drive.states.fire("engage")
    return began


async def _run_up(drive: Drive, deadline: float) -> None:
    speed, settings = drive.inputs.get("speed"), drive.settings.start
    target = settings.speed
    if speed is None or target is None:
        await asyncio.sleep(deadline - now())
    elif not await speed.until(lambda value: abs(value) >= target, deadline - now()):
        raise RigFault(
            Fault(
                "run_up",
                f"The speed did not reach {speed.show(target)} in {settings.run_up:g} s; "
                f"it was last {speed.show(speed.value)}.",
                "Look for a jam, a worn clutch or a broken belt, or lengthen start.run_up.",
            )
        )
