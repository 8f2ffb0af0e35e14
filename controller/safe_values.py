"""Bringing auxiliaries and setpoints to their safe values, in an order that breaks no interlock."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

from controller.errors import unconfirmed
from controller.interlocks import Rule
from controller.outputs import Acting
from controller.settable import Settable
from controller.wiring import DRIVE
from drivers.device import SilenceError, Urgency
from knitrig_ground.events import Phrase

_ATTEMPTS = 3
_RETRY_PAUSE = 0.05


def safe_order(outputs: Mapping[str, Settable], rules: Iterable[Rule]) -> dict[str, set[str]]:
    """Each output with those that must be safe before it, and listed after them."""
    before: dict[str, set[str]] = {name: set() for name in outputs}
    for rule in (rule for rule in rules if {rule.output, rule.other} <= outputs.keys()):
        first, then = outputs[rule.output], outputs[rule.other]
        if first.safe != first.off:  # It comes on, so the other must be ready for that.
            before[first.name].add(then.name)
        elif (then.safe == then.off) == (rule.relation == "needs"):
            before[then.name].add(first.name)
    return {name: before[name] for name in TopologicalSorter(before).static_order()}


def held_back(outputs: Mapping[str, Settable], rules: Sequence[Rule], acting: Acting) -> set[str]:
    """Those whose safe values are safe only with the drive off, while it may not be.

    They are the setpoints that would rise, as a VFD's frequency may, and the switches that the
    drive needs.
    """
    driving = {str(role) for role in DRIVE if acting.get(role, False) is not False}
    held = {
        name
        for name, output in outputs.items()
        if "motor" in driving and output.unit and abs(output.safe) > abs(output.last or 0.0)
    }
    while needed := {
        rule.other
        for rule in rules
        if rule.relation == "needs" and rule.output in driving | held and rule.other not in held
        if (other := outputs.get(rule.other)) and other.last and not (other.unit or other.safe)
    }:
        held |= needed
    return held


async def reach_safe_values(
    outputs: Mapping[str, Settable], order: Mapping[str, set[str]]
) -> list[Phrase]:
    """On all devices at once, so that none holds up another. Returns what is not confirmed."""
    turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
    silent: dict[str, Exception] = {}
    tasks: dict[str, asyncio.Task[Phrase | None]] = {}

    async def reach(output: Settable) -> Phrase | None:
        if order[output.name]:
            await asyncio.wait([tasks[name] for name in order[output.name]])
        # One frame a device at a time leaves a shared line to watchdogs and inputs too.
        async with turns[output.device.name]:
            try:
                if output.device.name in silent:
                    raise silent[output.device.name]
                return await _force(output)
            except Exception as error:  # Even a bug in one driver must not stop the others.
                if isinstance(error, SilenceError):
                    silent[output.device.name] = error
                return unconfirmed([output.name], error)

    tasks |= {name: asyncio.create_task(reach(outputs[name])) for name in order}
    return [problem for problem in await asyncio.gather(*tasks.values()) if problem]


async def _force(output: Settable) -> Phrase | None:
    device, problem = output.device, None
    for attempt in range(_ATTEMPTS):
        try:
            if attempt:
                await asyncio.sleep(_RETRY_PAUSE)
            if attempt or not device.health.connected:
                await device.connect()
            await output.write(output.safe, Urgency.SAFETY)
            if not (problem := await output.mismatch(output.safe)):
                return None
        except Exception:
            if attempt == _ATTEMPTS - 1:
                output.certain = False
                raise
    output.certain = False
    return problem
