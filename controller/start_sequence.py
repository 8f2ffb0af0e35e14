"""A start: what must hold before its strategy begins, and the run-up after it."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from controller.drive import Drive
from controller.errors import RigFault, fault_of
from controller.phrases import phrase
from controller.sequencer import Sequencer
from controller.states import State
from controller.stop_sequence import cut_drive
from controller.wiring import DRIVE
from drivers.device import DroppedError
from drivers.foresight import SLACK, patient
from knitrig_ground.clock import now


async def start(drive: Drive) -> None:
    """From unwinding to running."""
    drive.duty.require_rest()
    await release_brake(drive)
    await _unwind(drive)
    await prepare_to_drive(drive)
    with drive.duty.engaged(drive.inputs.get("speed")):
        sequencer = Sequencer(drive, "start", _require_clear)
        with _motion_noted(drive):
            await sequencer.run()
        if drive.states.allows("engage"):
            drive.states.fire("engage")
        await _run_up(drive, sequencer.began + drive.settings.start.run_up)
    drive.states.fire("at speed")


async def release_brake(drive: Drive) -> None:
    if drive.outputs.acting.get("brake", False) is not False:
        await drive.outputs.switch({"brake": False})
        await asyncio.sleep(drive.settings.start.brake_release)


async def prepare_to_drive(drive: Drive) -> None:
    """The last look before motor or clutch come on, since unwinding may have taken a while."""
    drive.outputs.require_alive()
    await drive.auxiliaries.confirm_needs(DRIVE)
    await drive.watchdogs.confirm()
    if drive.enable:
        if problems := await cut_drive(drive):
            raise RigFault(fault_of("read_back", problem=problems[0]))
        try:
            await drive.enable.close(drive.outputs.require_alive())
        except DroppedError:
            drive.outputs.require_alive()  # A hold-up is not the device's fault.
            raise
    _require_clear(drive)
    drive.set_in_motion = True


def _require_clear(drive: Drive) -> None:
    if drive.turning:
        raise RigFault(fault_of("turning.early"))
    if drive.remote and not drive.permitted:
        raise RigFault(fault_of("permit"))


async def _unwind(drive: Drive) -> None:
    """A stop leaves the belt wound, and a start from there has a far higher peak."""
    torque, safety = drive.inputs.get("torque"), drive.settings.safety
    if torque is None:
        return
    limit, timeout = safety.unwound, safety.unwind_timeout
    # The last sample of a swinging belt may well be within the limit, so tell of its last swings.
    since, highest = now() + timeout - 2 * safety.unwound_for, 0.0

    def watch(times: Sequence[float], values: Sequence[float]) -> None:
        nonlocal highest
        if times[-1] >= since:
            highest = max(highest, *values, key=abs)

    with torque.watched_by(patient(watch, lambda due: due.leading(due.times < since - SLACK))):
        if await torque.until(
            lambda value: abs(value) <= limit, timeout, safety.unwound_for, pure=True
        ):
            return
    facts = torque.facts(max(highest, torque.value, key=abs))
    raise RigFault(fault_of("unwind", **facts, limit=limit, time=timeout))


@contextmanager
def _motion_noted(drive: Drive) -> Iterator[None]:
    speed, fastest = drive.inputs.get("speed"), 0.0

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        nonlocal fastest
        if drive.states.state is State.PRETENSION:
            fastest = max(fastest, *map(abs, values))

    try:
        with speed.watched_by(patient(watch)) if speed else nullcontext():
            yield
    finally:
        if speed and fastest >= drive.settings.safety.still:
            drive.note(phrase("moved_early", **speed.facts(fastest)))


async def _run_up(drive: Drive, deadline: float) -> None:
    speed, settings = drive.inputs.get("speed"), drive.settings.start
    target = settings.speed
    if speed is None or target is None:
        await asyncio.sleep(deadline - now())
    elif not await speed.until(lambda value: abs(value) >= target, deadline - now(), pure=True):
        raise RigFault(fault_of("run_up", **speed.facts(), limit=target, time=settings.run_up))
