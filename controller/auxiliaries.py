"""The only way to a rig's auxiliaries and setpoints, with the rig's own interlocks."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.errors import Fault, Refused, RigFault, fault_of
from controller.interlocks import On, Rule, rules_of
from controller.journal import Journal
from controller.outputs import Outputs
from controller.phrases import phrase
from controller.ramp import Points, Ramp
from controller.read_back import ReadBack
from controller.safe_values import held_back, reach_safe_values, safe_order
from controller.settable import Auxiliary, Setpoint, Settable
from controller.settings import ControlSettings
from controller.wiring import DRIVE, Role
from drivers.device import DroppedError, SilenceError, Urgency
from drivers.exchange.request import BusyError, UnreachedError
from knitrig_ground.clock import now
from knitrig_ground.errors import unknown
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import saying

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]

RAMP_STEP = 0.05
_LATEST_WRITE = 1.0
"""A value that a bad bus has held up for longer is given up."""


@dataclass
class Move:
    """A command that is being carried out."""

    name: str
    ramp: Ramp
    task: asyncio.Task[None] = field(init=False)
    under_way: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once its first step is acknowledged, or it is over."""
    arrived: bool = False


class Auxiliaries:
    """Commands, stops and interlocks say what each output's goal is; writes follow the goal.

    Only safe values are written with more urgency than a reading, so the bus keeps all else out
    of the way of timed edges and off frames.
    """

    def __init__(
        self,
        settings: ControlSettings,
        roles: Outputs,
        readers: Mapping[str, ReadBack],
        journal: Journal,
    ) -> None:
        self.switches = {
            name: Auxiliary(name, wire, readers[wire.device], journal)
            for name, wire in settings.auxiliary.items()
        }
        self.setpoints = {
            name: Setpoint(name, wire, readers[wire.device], journal)
            for name, wire in settings.setpoint.items()
        }
        self.outputs: dict[str, Settable] = {**self.switches, **self.setpoints}
        self.moves: dict[str, Move] = {}
        self.brake_is_due: Callable[[], bool] = lambda: False
        """Whether a stop is about to apply it, so that what excludes it need not wait for that."""
        self._rules = list(rules_of(settings.interlock))
        self._order = safe_order(self.outputs, self._rules)
        self._roles, self._ranges = roles, settings.setpoint
        self._put_back: dict[str, float] = {}
        roles.own_interlocks = self._require_for_drive

    @property
    def values(self) -> dict[str, float | None]:
        """Each one's, as acknowledged; None while a write is unanswered."""
        return {name: output.value for name, output in self.outputs.items()}

    def restate(self, journal: Journal, time: float) -> None:
        """For a record that begins after they were set."""
        for output in self.outputs.values():
            if (output.last or output.unit) and (news := output.news()):
                news.tell(journal, time)

    def misfit(self, name: str, points: Points) -> Refused | None:
        """Why this could never be set."""
        if name not in self.outputs:
            return Refused(unknown("auxiliary or setpoint", name, self.outputs), "invalid")
        if name in self.switches:
            fits = len(points) == 1 and not points[0][0] and isinstance(points[0][1], bool)
            return (
                None
                if fits
                else Refused(saying("{name} is a switch; give true or false", name=name), "invalid")
            )
        for _, value in points:
            if problem := self._ranges[name].misfit(name, value, self.outputs[name].unit):
                return Refused(problem, "invalid")
        return None

    def refusal(self, name: str, points: Points, roles: On) -> Refused | None:
        """Why an interlock forbids this course, with the roles as given."""
        output = self.outputs[name]
        planned = {**roles, name: self._ramp(output, points).is_on(output.off, now())}
        return self._refusal(saying("set {name}", name=name), planned, [name])

    def drive_refusal(self, verb: str, roles: On) -> Refused | None:
        """Why an interlock forbids the roles to be so."""
        return self._refusal(verb, roles, roles)

    def begin(self, name: str, points: Points, spawn: Spawn, for_now: bool = False) -> Move:
        """Set out on a course that was not refused. With `for_now`, a stop takes it back."""
        output = self.outputs[name]
        self._end(name)
        if for_now:
            self._put_back[name] = output.goal
        move = self.moves[name] = Move(name, self._ramp(output, points))
        move.task = spawn(self._follow(output, move))
        move.task.add_done_callback(lambda _: move.under_way.set())
        return move

    def withdraw(self, move: Move) -> None:
        """End one command where it is."""
        if self.moves.get(move.name) is move:
            self._end(move.name)
            self._roles.changed.set()

    def halt(self) -> None:
        """End every command where it is, but for a jump to a safe value. `tidy` must follow."""
        for name, move in list(self.moves.items()):
            if move.ramp.last != self.outputs[name].safe or move.ramp.ends > now():
                self._end(name)
        while self._put_back:
            name, goal = self._put_back.popitem()
            self._end(name)
            self.outputs[name].goal = goal

    async def tidy(self) -> None:
        """Make way for what the roles have done, and bring all that is at rest to its goal."""
        self._give_way()
        for output in (self.outputs[name] for name in self._order):
            if output.name not in self.moves and output.value != output.goal:
                await self._reach_goal(output)
                await self._confirm(output, "read_back")

    async def keep_tidy(self) -> None:
        while True:
            await self._roles.changed.wait()
            self._roles.changed.clear()
            await self.tidy()

    def let_go(self) -> None:
        """End every command: from now on only the safe values are wanted."""
        self._put_back.clear()
        for name, output in self.outputs.items():
            self._end(name)
            output.goal = output.safe

    async def make_safe(self) -> list[Phrase]:
        """Set and read back every safe value. It raises nothing, and returns what it could not."""
        self.let_go()
        held = held_back(self.outputs, self._rules, self._roles.acting)
        order = {name: first - held for name, first in self._order.items() if name not in held}
        return await reach_safe_values(self.outputs, order)

    async def confirm_needs(self, names: Collection[str]) -> None:
        """Read back what these rest on, since a device that restarted may have lost it."""
        pairs = ((r.output, r.other) for r in self._rules if any(map(r.binds, names)))
        for name in dict.fromkeys(name for pair in pairs for name in pair):
            if name in self.outputs and name not in names:
                await self._confirm(self.outputs[name], "read_back.lost")

    def expectation(self, device: str) -> Callable[[Mapping[str, bool]], Phrase | None]:
        """Judges a reading of a device's switches that is about to be taken."""
        known = [(s, s.value, s.writes) for s in self.switches.values() if s.device.name == device]

        def judge(levels: Mapping[str, bool]) -> Phrase | None:
            unchanged = ((s, v) for s, v, writes in known if v is not None and s.writes == writes)
            wrong = [problem for s, value in unchanged if (problem := s.compare(value, levels))]
            return phrase("mismatch", outputs=wrong) if wrong else None

        return judge

    async def moved(self, output: Settable) -> Phrase | None:
        """Read one back, and say so if it is not as it was set."""
        value, writes = output.value, output.writes
        problem = None if value is None else await output.mismatch(value)
        return problem if writes == output.writes else None

    async def _confirm(self, output: Settable, key: str) -> None:
        if problem := await self.moved(output):
            raise RigFault(fault_of(key, problem=problem))

    def _ramp(self, output: Settable, points: Points) -> Ramp:
        return Ramp(output.goal, points, now())

    def _end(self, name: str) -> None:
        """A write that is not yet acknowledged is withdrawn, and does not count."""
        if move := self.moves.pop(name, None):
            move.task.cancel()
            output = self.outputs[name]
            output.goal = output.safe if output.last is None else output.last

    def _is_on(self, output: Settable) -> bool | None:
        """What it is and is to be, if those agree."""
        move = self.moves.get(output.name)
        to_be = move.ramp.is_on(output.off, now()) if move else output.goal != output.off
        if output.last is None or not (output.certain or move):
            return None
        states = {*output.may_be_on, output.last != output.off, output.goal != output.off}
        return to_be if states == {to_be} else None

    def _breaks(self, rule: Rule, planned: On) -> bool:
        names = (rule.output, rule.other)
        on = {n: planned[n] if n in planned else self._is_on(self.outputs[n]) for n in names}
        return rule.may_be_broken(on)

    def _refusal(self, verb: str, planned: On, names: Collection[str]) -> Refused | None:
        for rule in self._rules:
            if (rule.output in names or rule.other in names) and self._breaks(rule, planned):
                return Refused(
                    saying("cannot {verb}: {rule}", verb=verb, rule=str(rule)), "interlock"
                )
        return None

    def _require_for_drive(self, wanted: Mapping[Role, bool]) -> None:
        """The last check, below every caller. A command is refused long before it."""
        coming_on = {str(role): True for role in DRIVE if wanted.get(role)}
        for rule in self._rules:
            if any(map(rule.binds, coming_on)) and self._breaks(rule, coming_on):
                raise RigFault(_fault(rule))

    def _give_way(self) -> None:
        """A stop is never refused, so whatever it leaves in the wrong goes to its safe value."""
        roles = {str(role): on for role, on in self._roles.acting.items()}
        if self.brake_is_due():
            roles["brake"] = True
        on = {name: output.goal != output.off for name, output in self.outputs.items()}
        on |= {name: True for name, m in self.moves.items() if not self._stays_off(name, m)}
        while rule := next((each for each in self._rules if each.is_broken(roles | on)), None):
            bound = (
                self.outputs[n] for n in (rule.output, rule.other) if n in on and rule.binds(n)
            )
            if not (output := next((each for each in bound if each.safe == each.off), None)):
                raise RigFault(_fault(rule))
            self._end(output.name)
            output.goal, on[output.name] = output.safe, False

    def _stays_off(self, name: str, move: Move) -> bool:
        return move.ramp.is_on(self.outputs[name].off, now()) is False

    async def _follow(self, output: Settable, move: Move) -> None:
        ramp = move.ramp
        try:
            if not self._stays_off(output.name, move):
                await self.confirm_needs([output.name])
            while True:
                time = now()
                output.goal = ramp.at(time)
                await self._reach_goal(output)
                if time >= ramp.ends:
                    break
                if time >= ramp.began + RAMP_STEP / 2:
                    move.under_way.set()
                # On a slow line it steps less often, and leaves as much time as it takes.
                rested = now() + (now() - time)
                due = max(min(time + RAMP_STEP, ramp.next_point(time)), min(rested, ramp.ends))
                await asyncio.sleep(max(due - now(), 1e-6))
            await self._confirm(output, "read_back")
            move.arrived = True
        finally:
            if self.moves.get(output.name) is move:
                del self.moves[output.name]

    async def _reach_goal(self, output: Settable) -> None:
        async with output.turn:
            give_up = now() + _LATEST_WRITE
            while output.value != output.goal:
                try:
                    await output.write(output.goal, Urgency.POLL, self._roles.require_alive())
                except (DroppedError, SilenceError, BusyError, UnreachedError):
                    if now() > give_up:
                        raise
                    await asyncio.sleep(RAMP_STEP)


def _fault(rule: Rule) -> Fault:
    interlock, output, relation, other = rule
    return fault_of(
        "interlock.needs" if relation == "needs" else "interlock.excludes",
        interlock=interlock,
        output=output,
        other=other,
    )
