"""The ordinary stops, and the one routine that every other way out goes through."""

import asyncio
from collections.abc import Iterable

from controller.drive import Drive
from controller.errors import RigFault, fault_of
from controller.feedback import require_contacts, unconfirmed_contacts
from controller.outputs import may_drive
from controller.phrases import phrase
from controller.sequencer import Sequencer
from controller.states import State
from controller.wiring import DRIVE, Role
from knitrig_ground.clock import now
from knitrig_ground.events import Phrase

_DRIVE_OFF: dict[Role, bool] = dict.fromkeys(DRIVE, False)
_LETTING_GO = 0.5


async def stop(drive: Drive) -> None:
    """From disengaging to idle, in the rig's stop mode."""
    if drive.set_in_motion:
        await _slow_down(drive)
        if drive.settings.stop.unwind == "pulse":
            await _unwind(drive)
    else:
        drive.states.fire("coast")
    if problems := await set_at_rest(drive):
        raise RigFault(fault_of("read_back", problem=problems[0]))
    await drive.auxiliaries.tidy()
    await require_contacts(drive)
    drive.states.fire("still")


async def make_safe(drive: Drive, trust_speed: bool = True) -> list[Phrase]:
    """Motor and clutch off, brake on until the machine is still, safe values, and all read back.

    It raises nothing, and returns what it could not confirm.
    """
    still_turning = None
    if drive.set_in_motion or drive.turning:
        cutting = drive.outputs.force(_DRIVE_OFF)
        disabling = asyncio.create_task(_disable(drive))
        drive.states.enter_phase("stop")
        # If the drive cannot be cut, or braking is cancelled, the next attempt owes the stop.
        drive.set_in_motion = not await _brake_once_cut(drive, cutting)
        others = asyncio.create_task(_safe_values_after(drive, cutting))
        if not drive.set_in_motion:
            try:
                still_turning = await _wait_until_still(drive, trust_speed)
            except asyncio.CancelledError:
                drive.set_in_motion = True
                raise
            drive.stopped_at = now()
        await asyncio.gather(*cutting, disabling, others)
    drive.states.enter_phase(None)
    problems = await set_all_safe(drive)
    problems = problems or await unconfirmed_contacts(drive)
    still_turning = still_turning or await _runs_up_again(drive)
    return problems + ([still_turning] if still_turning else [])


async def set_all_safe(drive: Drive) -> list[Phrase]:
    """The drive at rest, and then every auxiliary and setpoint at its safe value."""
    return await set_at_rest(drive) + await drive.auxiliaries.make_safe()


async def safe_values_at_rest(drive: Drive) -> None:
    """For the end of a test or a lease, after which the rig stays connected."""
    await drive.states.until(lambda state: state is State.IDLE)
    drive.auxiliaries.let_go()
    await drive.auxiliaries.tidy()


async def set_at_rest(drive: Drive) -> list[Phrase]:
    """Unpower every coil, the brake's last, and return what could not be confirmed."""
    outputs = drive.outputs
    problems = await cut_drive(drive)
    if problem := await _disable(drive):
        problems.append(problem)
    supplied = drive.enable is None or problem is not None
    if supplied and may_drive(outputs.acting) and outputs.at_rest.get("brake"):
        return problems  # Unpowered, this brake would act against a motor that may be driving.
    brake: dict[Role, bool] = {r: on for r, on in outputs.at_rest.items() if r == "brake"}
    return problems + await _problems(outputs.force(brake))


async def cut_drive(drive: Drive) -> list[Phrase]:
    """Motor and clutch off and read back; returns what could not be confirmed."""
    return await _problems(drive.outputs.force(_DRIVE_OFF))


async def _disable(drive: Drive) -> Phrase | None:
    return await drive.enable.open(drive.outputs.confirming) if drive.enable else None


async def _slow_down(drive: Drive) -> None:
    await Sequencer(drive, "stop").run()
    if drive.states.allows("coast"):
        drive.states.fire("coast")
    if problem := await _wait_until_still(drive):
        raise RigFault(
            fault_of("stop_timeout", **drive.inputs["speed"].facts(), time=problem["time"])
        )
    drive.set_in_motion, drive.stopped_at = False, now()


async def _unwind(drive: Drive) -> None:
    """The stop's phase is over, so that its checks judge the same with pulses as without."""
    drive.states.enter_phase(None)
    await Sequencer(drive, "unwind").run()
    drive.stopped_at, torque = now(), drive.inputs["torque"]
    if abs(torque.value) > drive.settings.safety.unwound:
        drive.note(phrase("still_wound", **torque.facts()))


async def _problems(tasks: Iterable[asyncio.Task[Phrase | None]]) -> list[Phrase]:
    return [problem for problem in await asyncio.gather(*tasks) if problem]


async def _safe_values_after(drive: Drive, cutting: list[asyncio.Task[Phrase | None]]) -> None:
    """A heater must not wait for the machine to run down. All is confirmed again after that."""
    await asyncio.wait(cutting)
    await drive.auxiliaries.make_safe()


async def _brake_once_cut(drive: Drive, cutting: list[asyncio.Task[Phrase | None]]) -> bool:
    """Brake as soon as either motor or clutch is known to be off: one may be on a dead device."""
    outputs, pending = drive.outputs, set(cutting)
    while pending:
        _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
        if not may_drive(outputs.acting):
            await asyncio.sleep(outputs.last_switch + drive.settings.stop.lead - now())
            await _problems(outputs.force({"brake": True}))
            return True
    return False


async def _wait_until_still(drive: Drive, trust_speed: bool = True) -> Phrase | None:
    speed, safety = drive.inputs.get("speed"), drive.settings.safety
    timeout = drive.settings.stop.timeout
    if speed is None or not trust_speed:
        await asyncio.sleep(timeout)
    elif await speed.until(
        lambda value: abs(value) < safety.still, timeout, safety.still_for, pure=True
    ):
        return None
    if speed and drive.turning:
        return phrase("still_turned", **speed.facts(), time=timeout)
    return None


async def _runs_up_again(drive: Drive) -> Phrase | None:
    """A brake can stall a drive whose contacts have welded, which read-back does not show."""
    if "speed" not in drive.inputs or drive.stopped_at is None or drive.set_in_motion:
        return None
    await asyncio.sleep(drive.stopped_at + _LETTING_GO - now())
    if drive.turning and await _wait_until_still(drive):
        return phrase("turns_again")
    return None
