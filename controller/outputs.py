"""The only way to the relays, with the interlocks that stand below every caller."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping
from itertools import groupby

from controller.errors import Refused, RigFault, fault_of, unconfirmed
from controller.journal import Journal, Timing
from controller.phrases import phrase
from controller.read_back import ReadBack
from controller.wiring import CLUTCH, DRIVE, OutputWiring, Role
from drivers.device import DroppedError, SilenceError, Urgency
from drivers.exchange.request import BusyError, UnreachedError
from knitrig_ground.clock import now
from knitrig_ground.events import Phrase, Switched
from knitrig_ground.sentences import saying

Acting = Mapping[Role, bool | None]
"""Whether each wired output acts; None while a write is unanswered or a drive ramps down."""

# Where outputs cannot share a frame, these orders keep section 2 from ever being on alone.
_ON_ORDER: tuple[Role, ...] = ("motor", "clutch_1", "clutch_2", "brake")
_OFF_ORDER: tuple[Role, ...] = ("motor", "clutch_2", "clutch_1", "brake")
_ATTEMPTS = 3
_RETRY_PAUSE = 0.05
_LATEST_EDGE = 1.0
"""An edge that a bad bus has held up for longer is given up."""


def may_drive(acting: Acting) -> bool:
    """Whether the motor could be turning the machine. An unknown output counts as on."""
    sections = [acting[role] is not False for role in CLUTCH if role in acting]
    return acting["motor"] is not False and (any(sections) or not sections)


def broken_interlock(acting: Acting) -> str | None:
    if acting.get("clutch_2", False) is not False and not acting.get("clutch_1"):
        return saying("clutch_2 may not be on without clutch_1")
    if acting.get("brake", False) is not False and may_drive(acting):
        return saying("the brake may not act against a driving motor")
    return None


class Outputs:
    """Switches roles on and off, where on means acting, and knows what was acknowledged."""

    def __init__(
        self,
        wiring: Mapping[Role, OutputWiring],
        readers: Mapping[str, ReadBack],
        journal: Journal,
        timing: Timing,
    ) -> None:
        self._wiring = {role: wiring[role] for role in _ON_ORDER if role in wiring}
        self._device_of = {role: wire.device for role, wire in self._wiring.items()}
        self._contacts = {
            (role, on): (wire.channel, wire.level(on))
            for role, wire in self._wiring.items()
            for on in (False, True)
        }
        self._readers = readers
        self.devices = {name: reader.device for name, reader in readers.items()}
        self.acting: dict[Role, bool | None] = dict.fromkeys(self._wiring)
        self.inhibited = True
        """While set, nothing that drives the machine can be switched on."""
        self.last_switch = 0.0
        self.changed = asyncio.Event()
        """Set whenever a role has been switched."""
        self.own_interlocks: Callable[[Mapping[Role, bool]], None] = lambda changes: None
        """Raises if the rig's own interlocks forbid these changes."""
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
            raise RigFault(fault_of("overrun", time=held))
        return self._seen_alive + self._patience

    def notice(self, changes: Mapping[Role, bool], acting: Acting | None = None) -> float:
        """How long before their time some changes must be asked for, to check what they rest on."""
        names = {self._wiring[role].device for role in self._premises(changes, acting)}
        writing = max(self._readers[self._wiring[role].device].usual for role in changes) / 2
        return sum(self._readers[name].notice for name in names) + writing if names else 0.0

    async def switch(
        self,
        changes: Mapping[Role, bool],
        at: float | None = None,
        urgency: Urgency = Urgency.TIMED,
    ) -> float:
        """Make the changes, at a time if given, and return when the last reached its device.

        Roles that the rig does not have are passed over.
        """
        order = _ON_ORDER if any(changes.get(role) for role in DRIVE) else _OFF_ORDER
        wanted = {role: changes[role] for role in order if role in changes and role in self.acting}
        drives = any(wanted.get(role) for role in DRIVE)
        if drives and self.inhibited:
            raise Refused(
                saying("the drive may not be switched on while the rig is being made safe")
            )
        if reason := broken_interlock({**self.acting, **wanted}):
            raise Refused(reason)
        self.own_interlocks(wanted)
        for name, roles in groupby(wanted, lambda role: self._wiring[role].device):
            write = self._write_checked if drives or "brake" in wanted else self._write
            await write(name, {role: wanted[role] for role in roles}, urgency, at)
        if at is not None:
            self._timing.count_edge(self.last_switch - at)
        await self._until_stopped(wanted)
        return self.last_switch

    def force(self, states: Mapping[Role, bool]) -> list[asyncio.Task[Phrase | None]]:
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

    async def mismatch(
        self,
        name: str,
        urgency: Urgency = Urgency.POLL,
        others: Callable[[Mapping[str, bool]], Phrase | None] = lambda levels: None,
    ) -> Phrase | None:
        """Read a device back, and say which output is not as it was set.

        `others` judges the same reading for the channels that carry no role.
        """
        before, writes = self._known(name), self._writes
        levels = await self._readers[name].read(urgency)
        return (self._compare(before, levels) if writes == self._writes else None) or others(levels)

    async def _force(
        self,
        name: str,
        states: Mapping[Role, bool],
        after: asyncio.Task[Phrase | None] | None = None,
    ) -> Phrase | None:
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
                problem = await self._check(name, states, self.confirming)
            except Exception as error:  # Even a bug in one driver must not stop the others.
                problem = unconfirmed(states, error)
            if problem is None:
                self.acting.update(states)
                break
        return problem

    def _premises(
        self, changes: Mapping[Role, bool], acting: Acting | None = None
    ) -> dict[Role, bool]:
        """The states that make these changes safe, and that a device loses when it restarts."""
        needed: dict[Role, bool] = {}
        acting = acting or self.acting
        if changes.get("brake"):
            needed = dict.fromkeys(DRIVE, False)
        elif any(changes.get(role) for role in DRIVE):
            needed = {"brake": False}
            if changes.get("clutch_2"):
                needed["clutch_1"] = True
        return {
            role: on
            for role, on in needed.items()
            if role not in changes and acting.get(role) == on and self._wiring[role].level(on)
        }

    async def _write_checked(
        self, name: str, states: Mapping[Role, bool], urgency: Urgency, at: float | None
    ) -> None:
        """Write just after a look at the premises, and never on a look that has grown old.

        A frame that is held up or unanswered is not merely sent again, since the silence may be a
        restart. It dies, and the next one gets a look of its own.
        """
        premises, notice = self._premises(states), self.notice(states)
        spare = math.inf if at is None else at - notice - now()
        # A crest may be foreseen too late for a look, and a harmless edge need not wait for one.
        hurried = spare < 0 and self._is_harmless(name, states)
        if premises and 0 < spare < math.inf:
            await asyncio.sleep(spare)
        give_up, reader = max(now(), at or 0.0) + _LATEST_EDGE, self._readers[name]
        while True:
            self.require_alive()
            looked = now()
            await self._confirm({} if hurried else premises, urgency)
            hurried = False
            not_after = self.require_alive() + max(0.0, (at or 0.0) - now())
            is_split = not reader.device.fits_one_frame(self._levels(states))
            if premises or (states.get("clutch_2") and is_split):
                due = max(looked + max(notice, reader.notice), at or 0.0)
                not_after = min(not_after, due + reader.holds_for(len(states)))
            asked = max(now(), at or 0.0)
            try:
                await self._write(name, states, urgency, at, not_after)
                break
            except (DroppedError, SilenceError, BusyError, UnreachedError) as error:
                if now() > give_up or self.inhibited:
                    raise
                if isinstance(error, SilenceError) and await self._obeyed(name, states, urgency):
                    self._acknowledge(states, error.arrival or asked)
                    break
        if not self._is_harmless(name, states):
            await self._confirm(premises, urgency)  # Cut short what a restart since has done.

    def _is_harmless(self, name: str, states: Mapping[Role, bool]) -> bool:
        """Whether these changes would break no interlock even on devices that had restarted."""
        return self._at_stake(states).keys() <= self._carried(name, states).keys()

    def _at_stake(self, states: Mapping[Role, bool]) -> dict[Role, bool]:
        """The premises, but for a brake that a restart would apply only as it cut the motor."""
        premises, wiring = self._premises(states), self._wiring
        stays_cut = "motor" not in states and wiring["motor"].level(True)
        if "brake" in premises and stays_cut and wiring["brake"].device == wiring["motor"].device:
            del premises["brake"]
        return premises

    def _carried(self, name: str, states: Mapping[Role, bool]) -> dict[Role, bool]:
        """The premises that the drive's own frame sets again, so that it never lands without."""
        if not any(states.get(role) for role in DRIVE):
            return {}
        own = {r: on for r, on in self._at_stake(states).items() if self._wiring[r].device == name}
        while own and not self.devices[name].fits_one_frame(self._levels({**own, **states})):
            del own[next(iter(own))]
        return own

    async def _confirm(self, premises: Mapping[Role, bool], urgency: Urgency) -> None:
        """Raise RigFault unless they hold. A device that cannot be asked is told them again."""
        for name in dict.fromkeys(self._wiring[role].device for role in premises):
            if not self.devices[name].has_read_back:
                own = {r: on for r, on in premises.items() if self._wiring[r].device == name}
                await self.devices[name].write(
                    self._levels(own), urgency, None, self.require_alive()
                )
            elif problem := await self._check(name, self._known(name), urgency):
                raise RigFault(fault_of("read_back.lost", problem=problem))

    async def _obeyed(self, name: str, states: Mapping[Role, bool], urgency: Urgency) -> bool:
        return self.devices[name].has_read_back and not await self._check(name, states, urgency)

    async def _check(
        self, name: str, states: Mapping[Role, bool], urgency: Urgency
    ) -> Phrase | None:
        levels = await self._readers[name].settled(self._levels(states), urgency)
        return self._compare(states, levels)

    def _known(self, name: str) -> dict[Role, bool]:
        acting = self.acting.items()
        return {r: on for r, on in acting if on is not None and self._device_of[r] == name}

    def _levels(self, states: Mapping[Role, bool]) -> dict[str, bool]:
        return dict(map(self._contacts.__getitem__, states.items()))

    async def _write(
        self,
        name: str,
        states: Mapping[Role, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> None:
        levels = self._levels(states)
        frame = self._levels(self._carried(name, states)) | levels
        self._doubt(states)
        try:
            arrival = await self.devices[name].write(frame, urgency, at, not_after)
        finally:
            self._readers[name].written(levels)
        self._acknowledge(states, arrival)

    def _acknowledge(self, states: Mapping[Role, bool], arrival: float) -> None:
        self.last_switch = arrival
        self.changed.set()
        self.acting.update({r: on for r, on in states.items() if not self._may_run_on(r, on)})
        for role, on in states.items():
            if self._reported[role] != on:
                self._reported[role] = on
                Switched(role, on).tell(self._journal, self.last_switch)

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
                self.changed.set()

    def _doubt(self, roles: Iterable[Role]) -> None:
        self._writes += 1
        self.acting.update(dict.fromkeys(roles))

    def _compare(self, states: Mapping[Role, bool], levels: Mapping[str, bool]) -> Phrase | None:
        if self._levels(states).items() <= levels.items():
            return None
        wrong = [
            phrase("reads_off" if on else "reads_on", output=role, wire=wire.to)
            for role, on in states.items()
            if levels.get((wire := self._wiring[role]).channel, wire.level(on)) != wire.level(on)
        ]
        return phrase("mismatch", outputs=wrong) if wrong else None
