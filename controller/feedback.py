"""Holds each switch against its contactor's own contact, which read-back cannot see."""

import asyncio
import math
from collections.abc import Sequence

from controller.drive import Drive
from controller.errors import RigFault, Trip, fault_of, unconfirmed
from controller.phrases import phrase
from controller.wiring import DRIVE, feedback_input
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import saying


def watch_feedback(drive: Drive, trip: Trip) -> None:
    for name in drive.settings.fed_back:
        _watch(drive, name, trip)


async def unconfirmed_contacts(drive: Drive) -> list[Phrase]:
    """What a new sample of each contact does not bear out. Those never yet read are left out."""
    found = await asyncio.gather(*(_confirm(drive, name) for name in drive.settings.fed_back))
    return [problem for problem in found if problem]


async def require_contacts(drive: Drive) -> None:
    if drive.settings.fed_back and (problems := await unconfirmed_contacts(drive)):
        raise RigFault(fault_of("feedback", problem=problems[0]))


def _powered(drive: Drive, name: str) -> bool | None:
    """Whether a switch's load should be powered now; None if either would be right."""
    enable = drive.enable
    if name == "enable" and enable:
        # On its way out it drops by its own timer, some time before that is read back.
        is_needed = any(drive.outputs.acting.get(role) for role in DRIVE)
        return None if enable.closed and not is_needed else enable.closed
    for role, acting in drive.outputs.acting.items():
        if role == name and acting is not None:
            # A contactor may be fed through the enable relay.
            is_cut = acting and role in DRIVE and enable is not None and not enable.closed
            return None if is_cut else acting ^ drive.settings.output[role].spring_applied
    switch = drive.auxiliaries.switches.get(name)
    return None if switch is None or switch.value is None else bool(switch.value)


def _watch(drive: Drive, name: str, trip: Trip) -> None:
    lag, since, wanted = drive.settings.fed_back[name].feedback_lag, math.inf, None

    def watch(times: Sequence[float], values: Sequence[float]) -> None:
        nonlocal since, wanted
        before, wanted = wanted, _powered(drive, name)
        if wanted is None or (values[-1] >= 0.5) == wanted:
            since = math.inf
            return
        since = min(since, times[-1]) if wanted == before else times[-1]
        if times[-1] - since >= lag:
            trip(fault_of("feedback", problem=_mismatch(drive, name, wanted)))

    drive.inputs[feedback_input(name)].watchers += (watch,)


async def _confirm(drive: Drive, name: str) -> Phrase | None:
    source = drive.inputs[feedback_input(name)]
    if _powered(drive, name) is None or math.isnan(source.value):
        return None
    patience = drive.settings.fed_back[name].feedback_lag + source.max_age
    if await source.until(lambda value: _powered(drive, name) != (value < 0.5), patience):
        return None
    if source.fresh:
        return _mismatch(drive, name, source.value < 0.5)
    return unconfirmed(
        [name], source.device.health.last_error or saying("its feedback gave no sample")
    )


def _mismatch(drive: Drive, name: str, powered: bool) -> Phrase:
    key = "contact_open" if powered else "contact_closed"
    return phrase(key, output=name, wire=drive.settings.fed_back[name].feedback)
