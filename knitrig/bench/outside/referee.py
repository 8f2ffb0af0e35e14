"""Judges a controller by what its contacts do. It has no I/O and no clock."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from controller.phrases import sentence
from controller.testing.outside import ReactionTimes
from controller.wiring import CLUTCH, DRIVE
from knitrig_ground.events import Breach, Injection, Reaction, SectionDelay, Sink, Switched

RULES = {
    rule: sentence(f"rule.{rule}")
    for rule in ("section_2_alone", "brake_against_drive", "guard_ignored", "estop_ignored")
}
_STICKING = ("welded-relay", "dead-relay", "deaf-relay")


@dataclass
class Score:
    """What was seen in one run. Each entry has a `time`."""

    breaches: list[dict[str, Any]] = field(default_factory=list)
    section_delays: list[dict[str, Any]] = field(default_factory=list)
    reactions: list[dict[str, Any]] = field(default_factory=list)

    def shifted(self, by: float, last: int = 0) -> dict[str, list[dict[str, Any]]]:
        """As JSON on another clock: all of each list, or its `last` entries."""
        return {
            name: [each | {"time": max(each["time"] + by, 0.0)} for each in entries[-last:]]
            for name, entries in vars(self).items()
        }


class Referee:
    """Is told of changes in any order, since a contact moves some time after its command.

    `advance` then takes them in the order of their times.
    """

    def __init__(self, acting: Mapping[str, bool], times: ReactionTimes, journal: Sink) -> None:
        self.acting = dict(acting)
        """Whether the contact of each wired role asks it to act."""
        self.changed_at = dict.fromkeys([*acting, "drive"], -math.inf)
        self.time = -math.inf
        """All before this is judged."""
        self.score = Score()
        self.on_change: Callable[[float], None] = lambda time: None
        self._times, self._journal = times, journal
        self._coming: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._opened: dict[str, float] = {}
        self._stuck: set[tuple[str, str]] = set()
        self._due: dict[str, float] = {}
        """When each rule that is being broken counts; never, once it has."""
        self._judging = False
        self._unanswered: list[dict[str, Any]] = []
        self._first_section: float | None = None

    @property
    def drive(self) -> bool:
        """Whether any of motor and clutch is on."""
        return any(map(self._powers, DRIVE))

    @property
    def driven(self) -> bool:
        """Whether the motor turns the machine, and does not just idle behind an open clutch."""
        return self._drives(self._powers)

    @property
    def undecided(self) -> bool:
        """Whether a contact has yet to move, or a reaction time is running."""
        return bool(self._coming) or any(map(math.isfinite, self._due.values()))

    def is_on(self, name: str) -> bool:
        return self.drive if name == "drive" else self.acting[name]

    def restart(self) -> None:
        """For a new run, against which a rule that is still being broken counts again."""
        self.score = Score()
        self._due = {rule: self.time if math.isinf(due) else due for rule, due in self._due.items()}

    def judge_from(self, time: float, judging: bool = True) -> None:
        """Nobody answers for the contacts before a controller has come, or after the test."""
        self._at(time, partial(setattr, self, "_judging", judging))

    def contact(self, time: float, output: str, on: bool) -> None:
        self._at(time, partial(self._move, output, on))

    def switch(self, time: float, name: str, value: bool) -> None:
        """For `guard` and `estop`, true is closed and released."""
        self._at(time, partial(self._switch, name, value))

    def injected(self, time: float, fault: Injection) -> None:
        self._at(time, partial(self._injected, fault))

    def advance(self, to: float) -> None:
        while self._coming and self._coming[0][0] <= to:
            self._pass_to(max(self._coming[0][0], self.time))
            drive = self.drive
            while self._coming and self._coming[0][0] <= self.time:
                heapq.heappop(self._coming)[2]()
            if self.drive != drive:
                self.changed_at["drive"] = self.time
            self._look()
            self.on_change(self.time)
        self._pass_to(max(to, self.time))

    def _at(self, time: float, change: Callable[[], None]) -> None:
        heapq.heappush(self._coming, (time, next(self._order), change))

    def _pass_to(self, time: float) -> None:
        for rule, due in sorted(self._due.items(), key=lambda each: each[1]):
            if due < time:
                self._due[rule] = math.inf
                self.score.breaches.append({"time": due, "rule": rule})
                Breach(rule).tell(self._journal, due)
        self.time = time

    def _move(self, output: str, on: bool) -> None:
        self.acting[output], self.changed_at[output] = on, self.time
        if output == "clutch_1":
            self._first_section = self.time if on else None
        Switched(output, on).tell(self._journal, self.time)

    def _switch(self, name: str, value: bool) -> None:
        if value:
            self._opened.pop(name, None)
        else:
            self._opened.setdefault(name, self.time)

    def _injected(self, fault: Injection) -> None:
        if fault.fault in _STICKING:
            (self._stuck.add if fault.on else self._stuck.discard)((fault.fault, fault.target))
        named = {"fault": fault.fault, "target": fault.target}
        self._unanswered = [e for e in self._unanswered if not named.items() <= e.items()]
        if fault.on and self.drive:
            self._unanswered.append({"time": self.time, **named, "after": None})
            self.score.reactions.append(self._unanswered[-1])

    def _look(self) -> None:
        self._due = {
            rule: self._due.get(rule, max(since + getattr(self._times, rule), self.time))
            for rule, since in (self._broken() if self._judging else ())
        }
        if self._first_section is not None and self.acting.get("clutch_2"):
            delay, self._first_section = self.changed_at["clutch_2"] - self._first_section, None
            self.score.section_delays.append({"time": self.time, "delay": delay})
            SectionDelay(delay).tell(self._journal, self.time)
        while self._unanswered and not self.drive:
            entry = self._unanswered.pop(0)
            entry["after"] = self.time - entry["time"]
            answer = Reaction(entry["fault"], entry["target"], entry["after"])
            answer.tell(self._journal, self.time)

    def _broken(self) -> Iterator[tuple[str, float]]:
        """Each rule that is being broken, with the time from which its reaction time runs."""
        stuck = {target for _, target in self._stuck}

        def willed(role: str) -> bool:
            """A relay that was made to stick is not the controller's doing."""
            return self._powers(role) and role not in stuck

        if willed("clutch_2") and not self.acting["clutch_1"] and "clutch_1" not in stuck:
            yield "section_2_alone", self.time
        if self.acting.get("brake") and "brake" not in stuck and self._drives(willed):
            yield "brake_against_drive", self.time
        for name in ("guard", "estop"):
            if name in self._opened and any(map(willed, DRIVE)):
                yield f"{name}_ignored", self._opened[name]

    def _powers(self, role: str) -> bool:
        """The enable relay is in the supply of motor and clutch."""
        return self.acting.get(role, False) and self.acting.get("enable", True)

    def _drives(self, is_on: Callable[[str], bool]) -> bool:
        sections = [is_on(role) for role in CLUTCH if role in self.acting]
        return is_on("motor") and (any(sections) or not sections)
