"""The guided check: each switch and each output in turn, and what was seen of it."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from controller import servicing
from controller.errors import Fault, Refused, RigFault
from controller.wiring import DRIVE, Role
from knitrig.bench.connection import Connection
from knitrig.bench.prompts import write_unlocked
from knitrig.commissioning import script
from knitrig.commissioning.attended import Ask
from knitrig.commissioning.script import START, change, forewarning, prerequisites, trial_value
from knitrig.simulation.damage import Damage
from rig_configs.rig import Rig

Result = Literal["confirmed", "wrong", "skipped"]
Outcome = tuple[Result, str]
_CONFIRMED: Outcome = ("confirmed", "")
_DECLINED: Outcome = ("skipped", "you declined")


@dataclass
class Finding:
    name: str
    terminal: str
    result: Result = "skipped"
    remark: str = "the check ended before it"


class WiringCheck:
    """`findings` is whole at any time, so that a check that is cut short still has its table."""

    _made: Connection
    _ask: Ask

    def __init__(self, rig: Rig, duration: float) -> None:
        self._rig, self._duration = rig, duration
        self._steps: list[tuple[Finding, Callable[[], Awaitable[Outcome]]]] = []
        self._unsafe: str | None = None
        """A stop or guard that does not work, or an output so miswired that another could drive."""
        # The stop is proved before anything moves.
        for name in script.SWITCHES:
            if name in rig.input:
                self._add(name, rig.input[name].source, partial(self._walk, name))
        others = {**rig.auxiliary, **rig.setpoint}
        first = {name: prerequisites(rig, [name]) for name in others}
        in_order = sorted(others, key=lambda name: len(first[name]))
        for name in (name for name in in_order if START not in first[name]):
            self._add(name, others[name].to, partial(self._try, name, others[name].to))
        for role in script.OUTPUTS:
            if role not in rig.output:
                continue
            if role in ("clutch_1", "motor") and "enable" in rig.output:
                cut = partial(self._work_unsupplied, role)
                self._add(f"enable cuts {role}", rig.output["enable"].to, cut)
            self._add(role, rig.output[role].to, partial(self._work, role))
        for name in (name for name in in_order if START in first[name]):
            self._add(name, others[name].to, partial(self._try, name, others[name].to))
        self.findings = {finding.name: finding for finding, _ in self._steps}

    async def run(self, made: Connection, ask: Ask) -> None:
        """Raises RigFault for a trip that is left standing."""
        self._made, self._ask = made, ask
        await made.controller.connect()
        for finding, step in self._steps:
            if self._unsafe and finding.name not in script.SWITCHES:
                finding.remark = f"it is not safe until {self._unsafe} is mended"
                continue
            await self._clear_trip()
            finding.remark = "the check ended during it"
            try:
                finding.result, finding.remark = await step()
            except RigFault as error:
                finding.result, finding.remark = "wrong", f"it tripped: {error.fault.message}"
            except Refused as error:
                finding.remark = str(error)
            if finding.result == "wrong":
                write_unlocked(f"\nWRONG: {finding.name}: {finding.remark}\n")
                if finding.name in ("estop", "guard"):
                    self._unsafe = self._unsafe or finding.name
        made.controller.raise_if_latched()

    def _add(self, name: str, terminal: str, step: Callable[[], Awaitable[Outcome]]) -> None:
        self._steps.append((Finding(name, terminal), step))

    async def _clear_trip(self) -> None:
        controller = self._made.controller
        if (fault := controller.fault) is None:
            return
        if not await self._ask(f"Tripped. {fault.message} {fault.advice}\nReset, and go on?"):
            raise RigFault(fault)
        try:
            await controller.reset()
        except RigFault as error:
            self._blame_switch(error.fault)
            raise

    def _blame_switch(self, fault: Fault) -> None:
        finding = self.findings.get(fault.cause)
        if finding and fault.cause in script.SWITCHES and finding.result == "skipped":
            finding.result, finding.remark = "wrong", script.STUCK_AT_ZERO

    async def _walk(self, name: str) -> Outcome:
        controller, switch = self._made.controller, script.SWITCHES[name]
        seen: dict[bool, dict[str, bool]] = {}
        for level, order in switch.moves.items():
            if not await self._ask(f"{order} Done?"):
                return _DECLINED
            if far_side := self._made.far_side:  # a rehearsal has no hands of its own
                far_side.set_damage(Damage(switch.fault, name, 0.0), not level)
            seen[level] = await self._read_switches()
        fault = controller.fault
        if fault and fault.cause not in script.SWITCHES:
            raise RigFault(fault)
        mistake = script.switch_mistake(self._rig, name, seen[False], seen[True])
        if fault and not mistake:
            await controller.reset()
        return ("wrong", mistake) if mistake else _CONFIRMED

    async def _read_switches(self) -> dict[str, bool]:
        inputs = [
            each
            for each in self._made.controller.drive.sensors
            if not each.unit and each.name in self._made.rig.input
        ]
        await asyncio.sleep(2 * max(each.max_age for each in inputs))
        return {each.name: each.value >= 0.5 for each in inputs}

    async def _exercise(self, role: Role, announcement: str, supplied: bool = True) -> bool:
        work = partial(servicing.exercise, role=role, duration=self._duration, supplied=supplied)
        controller = self._made.controller

        async def exercise() -> None:
            if role != "enable" and (refusal := controller.drive.interlock_refusal(role)):
                raise refusal
            await controller.service(work)

        roles = ("clutch_1", role) if role == "clutch_2" else (role,)
        return await self._with_consent(announcement, prerequisites(self._rig, roles), exercise)

    async def _with_consent(
        self, announcement: str, first: list[str], work: Callable[[], Awaitable[None]]
    ) -> bool:
        """Whether it was allowed and done. Consent that was given before a trip does not count."""
        controller, rig = self._made.controller, self._rig
        for name in (*first, *(DRIVE if START in first else ())):
            if name in self.findings and self.findings[name].result != "confirmed":
                raise Refused(f"it needs {name}, which is not confirmed")
        announcement += forewarning(rig, first)
        question = f"Next, for {self._duration:g} s: {announcement}\nAll still and clear. Go ahead?"
        while await self._ask(question):
            if controller.fault is None:
                try:
                    for name in first:
                        await (controller.start() if name == START else self._set(name))
                    await work()
                finally:
                    controller.begin_stop()
                    returning = controller.return_to_safe_values()
                if returning:
                    await asyncio.wait([returning])
                controller.raise_if_latched()
                return True
            await self._clear_trip()
        return False

    async def _set(self, name: str) -> None:
        await self._made.controller.set(name, [(0.0, trial_value(self._rig, name))])

    async def _try(self, name: str, terminal: str) -> Outcome:
        """An auxiliary or a setpoint."""

        async def work() -> None:
            await self._set(name)
            await asyncio.sleep(self._duration)

        rig, seen = self._rig, change(self._rig, name)
        where = (
            f"{terminal}; use a meter or the device's display" if name in rig.setpoint else terminal
        )
        announcement = f"you should see {seen} ({where})."
        if not await self._with_consent(announcement, prerequisites(rig, [name]), work):
            return _DECLINED
        if await self._ask(f"Did {seen}, for that time only?"):
            return self._confirmed(name)
        if await self._ask("Did something else act in its place?"):
            self._unsafe = name
            return "wrong", f"{terminal} is wired to something else; trace its wire"
        if name in rig.setpoint:
            return "wrong", "check its wire, its supply, and the unit and scale in the profile"
        return "wrong", "check its supply, and COM and NO of that relay; on NC it needs active_low"

    def _confirmed(self, name: str) -> Outcome:
        """A contact that had not followed for this long would have tripped the rig."""
        wire = self._rig.fed_back.get(name)
        if wire and self._duration > 2 * wire.feedback_lag:
            return "confirmed", f"its feedback ({wire.feedback}) followed"
        return _CONFIRMED

    async def _work(self, role: Role) -> Outcome:
        if role == "clutch_2" and self.findings["clutch_1"].result != "confirmed":
            # With crossed wires, two relays at once could be the motor and a section.
            return "skipped", "it comes on with clutch_1, which is not confirmed"
        action = script.action(self._rig, role)
        if not await self._exercise(role, script.announcement(self._rig, role)):
            return _DECLINED
        if await self._ask(f"Did {action}, for that time only?"):
            return self._confirmed(role)
        self._unsafe = role
        if await self._ask("Was it the other way round: so before and after, but not during?"):
            return "wrong", script.inverted(self._rig, role)
        if await self._ask("Did something else act in its place?"):
            for other in self._rig.output:
                if other != role and await self._ask(f"Was it {script.OUTPUTS[other]}?"):
                    return "wrong", script.crossed(self._rig, role, other)
            return "wrong", "that relay is wired to something else; trace its wire"
        # What is merely dead is harmless, but for a brake that stays on.
        self._unsafe = role if self._rig.output[role].spring_applied else None
        return "wrong", script.dead(self._rig, role)

    async def _work_unsupplied(self, role: Role) -> Outcome:
        part = script.OUTPUTS[role]
        announcement = (
            f"the relay of {part} closes with the enable relay open. "
            "It should stay dead, but will act if it is wired wrongly."
        )
        if not await self._exercise(role, announcement, supplied=False):
            return _DECLINED
        if await self._ask(f"Did {part} stay dead?"):
            return _CONFIRMED
        return "wrong", f"{role} is fed past the enable relay, or that is welded; put it in series"
