"""The only way to the relays, with the interlocks that stand below every caller."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from itertools import groupby

from controller.errors import Refused, RigFault, overrun_fault, unconfirmed
from controller.journal import Journal, Timing
from controller.wiring import CLUTCH, DRIVE, OutputWiring, Role
from drivers.clock import now
from drivers.device import Device, Urgency

Acting = Mapping[Role, bool | None]
"""Whether each wired output acts; None while a write is unanswered or a drive ramps down."""

# Where outputs cannot share a frame, these orders keep section 2 from ever being on alone.
_ON_ORDER: tuple[Role, ...] = ("motor", "clutch_1", "clutch_2", "brake")
_OFF_ORDER: tuple[Role, ...] = ("motor", "clutch_2", "clutch_1", "brake")
_ATTEMPTS = 3
_RETRY_PAUSE = 0.05


def may_drive(acting: Acting) -> bool:
    """Whether the motor could be turning the machine. An unknown output counts as on."""
    sections = [acting[role] is not False for role in CLUTCH if role in acting]
    return acting["motor"] is not False and (any(sections) or not sections)


def broken_interlock(acting: Acting) -> str | None:
    if acting.get("clutch_2", False) is not False and not acting.get("clutch_1"):
        return "clutch_2 may not be on without clutch_1"
    if acting.get("brake", False) is not False and may_drive(acting):
        return "the brake may not act against a driving motor"
    return None


class Outputs:
    """Switches roles on and off, where on means acting, and knows what was acknowledged."""

    def __init__(
        self,
        wiring: Mapping[Role, OutputWiring],
        devices: Mapping[str, Device],
        journal: Journal,
        timing: Timing,
    ) -> None:
        self._wiring = {role: wiring[role] for role in _ON_ORDER if role in wiring}
        self.devices = {wire.device: devices[wire.device] for wire in wiring.values()}
        self.acting: dict[Role, bool | None] = dict.fromkeys(self._wiring)
        self.inhibited = True
        """While set, nothing that drives the machine can be switched on."""
        self.last_switch = 0.0
        self._seen_alive = self._patience = math.inf
        self._reported = {role: wire.spring_applied for role, wire in self._wiring.items()}
        self._writes = 0
        self._journal = journal
        self._timing = timing

    @property
    def at_rest(self) -> dict[Role, bool]:
        """Every coil unpowered."""
        return {role: wire.spring_applied for role, wire in self._wiring.items()}

    @property
    def confirming(self) -> Urgency:
        """In an ordinary stop read-backs take their turn, or a slow bus would starve inputs."""
        return Urgency.SAFETY if self.inhibited else Urgency.POLL

    def keep_alive(self, patience: float) -> None:
        """Nothing is switched on once this has not been called for `patience`."""
        self._seen_alive, self._patience = now(), patience

    def require_alive(self) -> float:
        """Raise RigFault after a hold-up, in which anything may have happened.

        Returns the time after which an order given now must no longer be sent.
        """
        if (held := now() - self._seen_alive) > self._patience:
            raise RigFault(overrun_fault(held))
        return now() + self._patience

    async def switch(
        self,
        changes: Mapping[Role, bool],
        at: float | None = None,
        urgency: Urgency = Urgency.TIMED,
    ) -> float:
        """Make the changes, at a time if given, and return when the last reached its device.

        Roles that the rig does not have are passed over. Nothing is ever sent twice.
        """
        order = _ON_ORDER if any(changes.get(role) for role in DRIVE) else _OFF_ORDER
        wanted = {role: changes[role] for role in order if role in changes and role in self.acting}
        not_after = None
        if any(wanted.get(role) for role in DRIVE):
            if self.inhibited:
                raise Refused("the drive may not be switched on while the rig is being made safe")
            not_after = self.require_alive() + (max(0.0, at - now()) if at else 0.0)
        if reason := broken_interlock({**self.acting, **wanted}):
            raise Refused(reason)
        for name, roles in groupby(wanted, lambda role: self._wiring[role].device):
            await self._write(name, {role: wanted[role] for role in roles}, urgency, at, not_after)
        if at is not None:
            self._timing.count_edge(self.last_switch - at)
        await self._until_stopped(wanted)
        return self.last_switch

    def force(self, states: Mapping[Role, bool]) -> list[asyncio.Task[str | None]]:
        """Begin to set and read back outputs on all devices at once, so that none holds up another.

        It is for safe states only. Each task ends with what it could not confirm, or None.
        """
        groups: dict[str, dict[Role, bool]] = {}
        for role in _OFF_ORDER:
            if role in states and role in self._wiring:
                groups.setdefault(self._wiring[role].device, {})[role] = states[role]
        split = all(role in states and role in self._wiring for role in CLUTCH)
        first, second = (self._wiring[role].device if split else "" for role in CLUTCH)
        if first != second:
            del groups[first]["clutch_1"]
        tasks = {
            name: asyncio.create_task(self._force(name, group))
            for name, group in groups.items()
            if group
        }
        if first == second:
            return list(tasks.values())
        last = self._force(first, {"clutch_1": states["clutch_1"]}, after=tasks[second])
        return [*tasks.values(), asyncio.create_task(last)]

    async def mismatch(self, name: str, urgency: Urgency = Urgency.POLL) -> str | None:
        """Read a device back, and say which output is not as it was set."""
        roles = [role for role, wire in self._wiring.items() if wire.device == name]
        before, writes = dict(self.acting), self._writes
        levels = await self.devices[name].read_back(urgency)
        if writes != self._writes:
            return None
        return self._compare({r: on for r in roles if (on := before[r]) is not None}, levels)

    async def _force(
        self, name: str, states: Mapping[Role, bool], after: asyncio.Task[str | None] | None = None
    ) -> str | None:
        if after:
            await asyncio.wait([after])
        device, problem = self.devices[name], None
        for attempt in range(_ATTEMPTS):
            try:
                if attempt:
                    await asyncio.sleep(_RETRY_PAUSE)
                if attempt or not device.health.connected:
                    await device.connect()
                await self._write(name, states, Urgency.SAFETY)
                if not device.has_read_back:
                    return None
                await self._until_stopped(states)
                self._doubt(states)
                problem = self._compare(states, await device.read_back(self.confirming))
            except Exception as error:  # Even a bug in one driver must not stop the others.
                problem = unconfirmed(states, error)
            if problem is None:
                self.acting.update(states)
                break
        return problem

    async def _write(
        self,
        name: str,
        states: Mapping[Role, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> None:
        levels = {self._wiring[r].channel: self._wiring[r].level(on) for r, on in states.items()}
        self._doubt(states)
        self.last_switch = await self.devices[name].write(levels, urgency, at, not_after)
        self.acting.update({r: on for r, on in states.items() if not self._may_run_on(r, on)})
        for role, on in states.items():
            if self._reported[role] != on:
                self._reported[role] = on
                self._journal.event(self.last_switch, "switch", {"output": role, "on": on})

    def _may_run_on(self, role: Role, on: bool) -> bool:
        wire = self._wiring[role]
        return not wire.level(on) and wire.channel in self.devices[wire.device].may_run_on

    async def _until_stopped(self, states: Mapping[Role, bool]) -> None:
        """A drive that was told to stop stays unknown, and so counts as on, until it has."""
        for role, on in states.items():
            if self._may_run_on(role, on):
                wire = self._wiring[role]
                await self.devices[wire.device].until_stopped(wire.channel, self.confirming)
                self.acting[role], self.last_switch = on, now()

    def _doubt(self, roles: Iterable[Role]) -> None:
        self._writes += 1
        self.acting.update(dict.fromkeys(roles))

    def _compare(self, states: Mapping[Role, bool], levels: Mapping[str, bool]) -> str | None:
        wrong = [
            f"{role} ({wire.to}) reads {'off' if on else 'on'} but was set {'on' if on else 'off'}"
            for role, on in states.items()
            if levels[(wire := self._wiring[role]).channel] != wire.level(on)
        ]
        return "; ".join(wrong) or None
