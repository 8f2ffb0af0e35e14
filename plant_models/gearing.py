"""Which bodies turn together, and at what ratio of speeds."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from knitrig_ground.errors import KeyMistake
from plant_models.parts import GROUND, Inertia
from plant_models.transmissions import Freewheel, Gear

_AGREES = 1e-3
"""Speeds written for geared bodies are rounded; this close, they are taken to be the same."""


class Joint(NamedTuple):
    """Makes the first body turn `ratio` times as fast as the second."""

    name: str
    between: tuple[str, str]
    ratio: float = 1.0


class Gearing:
    """The groups that joints make of bodies. A joint that would close a loop is left out."""

    def __init__(self, bodies: Iterable[str], joints: Iterable[Joint]) -> None:
        self.leader = {body: body for body in (GROUND, *bodies)}
        """For each body, one that stands for its group; `ground` where that is in it."""
        self.factor = dict.fromkeys(self.leader, 1.0)
        """Each body's speed over its leader's."""
        self.loops: list[Joint] = []
        """The joints that were left out."""
        members = {body: [body] for body in self.leader}
        for joint in joints:
            first, second = joint.between
            kept, gone = self.leader[first], self.leader[second]
            if kept == gone:
                self.loops.append(joint)
                continue
            scale = self.factor[first] / (joint.ratio * self.factor[second])
            if gone == GROUND:
                kept, gone, scale = gone, kept, 1 / scale
            for body in members[gone]:
                self.leader[body], self.factor[body] = kept, self.factor[body] * scale
            members[kept] += members.pop(gone)

    def agrees(self, joint: Joint) -> bool:
        """Whether a joint that closes a loop would let it turn."""
        first, second = (self.factor[end] for end in joint.between)
        return math.isclose(first, joint.ratio * second, rel_tol=1e-12)


def gear_joints(gears: Mapping[str, Gear]) -> list[Joint]:
    """The joints that gears make."""
    return [Joint(name, gear.between, gear.ratio) for name, gear in gears.items()]


def initial_speeds(
    bodies: Mapping[str, Inertia], gears: Mapping[str, Gear], freewheels: Mapping[str, Freewheel]
) -> dict[str, float]:
    """A body with no speed of its own follows its gears. Raises ValueError if they cannot turn."""
    speeds = {GROUND: 0.0} | {name: body.speed for name, body in bodies.items()}
    if gears:
        speeds = _through_gears(speeds, gears)
    for name, freewheel in freewheels.items():
        first, second = freewheel.between
        if speeds[first] - speeds[second] > 1e-14 * abs(speeds[first]):
            raise KeyMistake(
                f"freewheel.{name}",
                f"{first!r} would start faster than {second!r}, which it drives; "
                f"give them speeds that allow it, such as {speeds[first]!r} rad/s for both",
            )
    return speeds


def _through_gears(speeds: dict[str, float], gears: Mapping[str, Gear]) -> dict[str, float]:
    geared = Gearing(speeds, gear_joints(gears))
    for name, (first, second), _ in geared.loops:
        raise KeyMistake(
            f"gear.{name}",
            f"closes a loop of gears, since others join {first!r} and {second!r} "
            "already; remove one, or make it a belt",
        )
    given: dict[str, str] = {}
    for body, speed in speeds.items():
        if speed:
            given.setdefault(geared.leader[body], body)
    found = {}
    for body, speed in speeds.items():
        source = given.get(geared.leader[body], body)
        found[body] = speeds[source] * (geared.factor[body] / geared.factor[source]) + 0.0
        if speed and not math.isclose(speed, found[body], rel_tol=_AGREES):
            raise KeyMistake(
                f"inertia.{body}.speed",
                f"its gears to {source!r} make it {found[body]:g} rad/s; "
                "give that, or leave it out",
            )
    return found
