"""The parts of a rig's drive, laid out from the motor on, for the dashboard to draw."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from plant_models.elements import Drivetrain
from rig_configs.rig import Rig

_ROLES = {"motor": "motor", "clutch_1": "clutch", "clutch_2": "clutch", "brake": "brake"}


@dataclass(frozen=True)
class Part:
    kind: str
    """That of its `[plant.KIND.NAME]` table."""
    name: str
    output: str | None
    """The role or the auxiliary that switches it."""
    input: str | None
    """The input that tells whether it turns, or bears a load."""
    after: int | None
    """The index of the part that drives it."""
    column: int
    row: int
    joins: int | None = None
    """The index of a part that it drives too, which closes a loop."""


def schematic(rig: Rig) -> list[Part]:
    """From the plant's elements. A rig with none, or with too few, is drawn from its wiring."""
    layout, wired = _Layout(rig), [role for role in _ROLES if role in rig.output]
    if rig.plant and rig.plant.motor:
        layout.follow(rig.plant, next(iter(rig.plant.motor.values())).on, None)
        if {part.output for part in layout.parts} >= set(wired):
            return _in_order(layout.parts)
    parts = [(_ROLES[role], role, role, None) for role in wired]
    machine = ("inertia", "machine", None, "speed" if "speed" in rig.units else None)
    return [
        Part(*part, after=column - 1 if column else None, column=column, row=0)
        for column, part in enumerate([*parts, machine])
    ]


def _in_order(parts: list[Part]) -> list[Part]:
    """Each part moved on until it stands beyond all that drive it."""
    links = [(part.after, n) for n, part in enumerate(parts) if part.after is not None]
    links += [(n, part.joins) for n, part in enumerate(parts) if part.joins is not None]
    columns = [part.column for part in parts]
    for driving, driven in links * len(parts):
        columns[driven] = max(columns[driven], columns[driving] + 1)
    return [replace(part, column=column) for part, column in zip(parts, columns, strict=True)]


class _Layout:
    def __init__(self, rig: Rig) -> None:
        self.parts: list[Part] = []
        self._switches = {*rig.output, *rig.auxiliary}
        self._sensed = {w.simulated_by: name for name, w in reversed(rig.input.items())}
        self._seen: set[str] = set()
        self._first: dict[str, int] = {}
        """The index of the first part on or beyond each body."""
        self._awaited: set[str] = set()
        """Bodies that a branch nearer the motor will reach. A loop is not drawn backwards."""

    def follow(self, plant: Drivetrain, body: str, last: int | None) -> None:
        """What sits on a body, and then all that it drives. Each further branch gets a row."""
        self._awaited.discard(body)
        if last is not None and self._first.get(body, last) < last:
            self.parts[last] = replace(self.parts[last], joins=self._first[body])
        if body in self._seen or body not in plant.inertia:
            return
        self._first[body] = len(self.parts)
        self._seen.add(body)
        onward = [
            (kind, name, joint)
            for kind, name, joint in _joints(plant, body)
            if name not in self._seen and self._awaited.isdisjoint(joint.between)
        ]
        self._seen.update(name for _, name, _ in onward)
        self._awaited |= {end for *_, joint in onward for end in joint.between} - self._seen
        mounted = [each for each in plant.elements() if getattr(each[2], "on", None) == body]
        for kind, name, element in mounted:
            if kind == "motor":
                last = self._add(kind, name, element, last)
        has_motor = any(kind == "motor" for kind, _, _ in mounted)
        sensed = self._sensed.get(f"{body}.speed")
        if not onward or sensed == "speed" or (sensed and not has_motor):
            last = self._add("inertia", body, None, last)
        for kind, name, element in mounted:
            if kind not in ("motor", "torque"):
                last = self._add(kind, name, element, last)
        for kind, name, joint in onward:
            other = next(each for each in joint.between if each != body)
            self.follow(plant, other, self._add(kind, name, joint, last))

    def _add(self, kind: str, name: str, element: Any, last: int | None) -> int | None:
        """A part for each of its sections."""
        sensed = self._sensed.get(f"{name}.{'speed' if kind == 'inertia' else 'torque'}")
        for output in getattr(element, "sections", None) or [getattr(element, "output", None)]:
            column, row = 0, 0
            if last is not None:
                column, row = self.parts[last].column + 1, self.parts[last].row
                if last != len(self.parts) - 1:
                    row = self.parts[-1].row + 1
            switch = output if output in self._switches else None
            self.parts.append(Part(kind, name, switch, sensed, last, column, row))
            last = len(self.parts) - 1
        return last


def _joints(plant: Drivetrain, body: str) -> Iterator[tuple[str, str, Any]]:
    for kind, name, element in plant.elements():
        if body in (getattr(element, "between", None) or ()):
            yield kind, name, element
