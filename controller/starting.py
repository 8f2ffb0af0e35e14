"""The start sequences."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from controller.crest import CrestFinder
from controller.drive import Drive
from controller.errors import Fault, RigFault
from controller.stopping import cut_drive
from controller.wiring import DRIVE
from drivers.device import DroppedError
from knitrig_ground.clock import now

_NOTICE = 0.025
"""What a slow bus needs to clear itself for an edge."""
_BATCH = 0.005
"""How much later the next samples may come."""


async def start(drive: Drive) -> None:
    """From unwinding to running."""
    drive.duty.require_rest()
    await release_brake(drive)
    await _unwind(drive)
    await prepare_to_drive(drive)
    settings = drive.settings.start
    with drive.duty.engaged(drive.inputs.get("speed")):
        if settings.mode == "on-torque" or (settings.mode == "two-section" and settings.delay):
            began = await _pretension(drive)
        else:
            drive.states.fire("engage")
            began = await drive.outputs.switch(dict.fromkeys(DRIVE, True))
        await _run_up(drive, began + settings.run_up)
    drive.states.fire("at speed")


async def release_brake(drive: Drive) -> None:
    if drive.outputs.acting.get("brake", False) is not False:
        await drive.outputs.switch({"brake": False})
        await asyncio.sleep(drive.settings.start.brake_release)


async def prepare_to_drive(drive: Drive) -> None:
    """The last look before motor or clutch come on, since unwinding may have taken a while."""
    drive.outputs.require_alive()
    await drive.watchdogs.confirm()
    if drive.enable:
        if problems := await cut_drive(drive):
            raise RigFault(Fault("read_back", f"{problems[0]}.", "Check that device, then reset."))
        try:
            await drive.enable.close(drive.outputs.require_alive())
        except DroppedError:
            drive.outputs.require_alive()  # A hold-up is not the device's fault.
            raise
    if drive.turning:
        raise RigFault(
            Fault(
                "turning",
                "The machine began to turn before the drive was switched on.",
                "Look for a welded relay or a load that runs back, then reset.",
            )
        )
    if drive.remote and not drive.permitted:
        message = "The permit was withdrawn before the drive was switched on."
        raise RigFault(Fault("permit", message, "Give the permit at the bench, then reset."))
    drive.set_in_motion = True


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


async def _pretension(drive: Drive) -> float:
    """Section 1, then section 2 on the crest. Returns when section 1 was switched."""
    settings = drive.settings.start
    drive.states.fire("pretension")
    with _motion_noted(drive):
        began = await drive.outputs.switch({"motor": True, "clutch_1": True})
        fixed = settings.mode == "two-section"
        due = began + (settings.delay or 0.0) if fixed else await _predict(drive, began)
        await drive.outputs.switch({"clutch_2": True}, at=due)
    drive.states.fire("engage")
    return began


async def _predict(drive: Drive, began: float) -> float:
    """When to switch section 2 so that it acts on the crest. It decides as late as it can."""
    torque, lag = drive.inputs["torque"], drive.settings.start.lag
    timeout = drive.settings.start.crest_timeout
    notice = max(_NOTICE, drive.outputs.notice({"clutch_2": True}) + _BATCH)
    finder = CrestFinder(2 * drive.settings.safety.unwound)
    found: asyncio.Future[float] = asyncio.get_running_loop().create_future()

    def watch(times: Sequence[float], values: Sequence[float]) -> None:
        if not found.done() and (swing := finder.feed(times, values)):
            # Section 2 takes as long to act as section 1 did, unless backlash held that up.
            due = began + swing.half_period if lag is None else swing.crest - lag
            if due - now() < notice:
                found.set_result(max(due, now()))

    with torque.watched_by(watch):
        await asyncio.wait([found], timeout=timeout)
    if found.done():
        return found.result()
    raise RigFault(
        Fault(
            "pretension",
            f"The torque did not swing up to a crest in {timeout:g} s; "
            f"it was last {torque.show(torque.value)}.",
            "Check section 1, the belt and the torque sensor, or lengthen start.crest_timeout.",
        )
    )


@contextmanager
def _motion_noted(drive: Drive) -> Iterator[None]:
    speed, fastest = drive.inputs.get("speed"), 0.0

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        nonlocal fastest
        fastest = max(fastest, *map(abs, values))

    try:
        with speed.watched_by(watch) if speed else nullcontext():
            yield
    finally:
        if speed and fastest >= drive.settings.safety.still:
            drive.note(
                f"The machine moved during pretension, at up to {speed.show(fastest)}. "
                "Section 1 should give at most half the machine's resistance."
            )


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
