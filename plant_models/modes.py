"""Undamped natural frequencies and mode shapes."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from plant_models.elements import GROUND, Drivetrain
from plant_models.gearing import Gearing, Joint, gear_joints


class Mode(NamedTuple):
    """One way in which a drivetrain rings."""

    frequency_hz: float
    shape: dict[str, float]
    """The swing of each inertia, the largest being 1. A zip's is in radians of its wheel."""


def groups(bodies: Iterable[str], joints: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each body, one that stands for all joined to it; `ground` where that is among them."""
    return Gearing(bodies, (Joint("", ends) for ends in joints)).leader


def clutch_ends(drivetrain: Drivetrain) -> dict[str, tuple[str, str]]:
    """The two bodies of every clutch, of either kind."""
    ends = {name: clutch.ends for name, clutch in drivetrain.clutch.items()}
    return ends | {name: shoes.between for name, shoes in drivetrain.centrifugal_clutch.items()}


def engaged_joints(drivetrain: Drivetrain) -> list[Joint]:
    """The clutches, then the freewheels that can turn, but for those that would lock the drive up.

    Of two that choose between ratios, as in a reversing clutch, that leaves the first.
    """
    ends = clutch_ends(drivetrain)
    ends |= {n: f.between for n, f in drivetrain.freewheel.items() if GROUND not in f.between}
    joints = [Joint(name, between) for name, between in ends.items()]
    whole = Gearing(drivetrain.inertia, [*fixed_joints(drivetrain), *joints])
    return [joint for joint in joints if GROUND in joint.between or whole.agrees(joint)]


def fixed_joints(drivetrain: Drivetrain) -> list[Joint]:
    """The gears, then the shafts and belts between two inertias."""
    shafts = [Joint(n, shaft.between, shaft.speed_ratio) for n, shaft in drivetrain.shaft.items()]
    return gear_joints(drivetrain.gear) + [each for each in shafts if GROUND not in each.between]


def natural_modes(
    drivetrain: Drivetrain, clutches: Literal["locked", "slipping"] = "locked"
) -> list[Mode]:
    """Ascending, with no rigid-body mode. Brakes are off, gaps closed and Geneva feeds in dwell.

    Freewheels count as clutches, and loads are left out.
    """
    inertias = {name: body.inertia for name, body in drivetrain.inertia.items()}
    springs = {Joint(n, s.between, s.speed_ratio): s.stiffness for n, s in drivetrain.shaft.items()}
    for name, feed in drivetrain.geneva.items():
        inertias[name] = feed.zip_mass * feed.feed_radius**2
        springs[Joint(name, (name, GROUND))] = feed.zip_stiffness * feed.feed_radius**2
    locks = gear_joints(drivetrain.gear)
    locks += engaged_joints(drivetrain) if clutches == "locked" else []
    rigid, whole = Gearing(inertias, locks), Gearing(inertias, [*locks, *springs])
    node = rigid.leader
    moving = [name for name in inertias if node[name] == name]
    # Counted from the structure: a threshold would take a very soft mode for a rigid one.
    wound = {whole.leader[joint.between[0]] for joint in whole.loops if not whole.agrees(joint)}
    free = set(whole.leader.values()) - wound - {GROUND}
    count = len(moving) - len(free)
    if not count:
        return []
    column = np.array([[node[body] == each for each in moving] for body in node], np.float64)
    row = {body: rigid.factor[body] * each for body, each in zip(node, column, strict=True)}
    scale = sum(row[name] ** 2 * inertia for name, inertia in inertias.items()) ** -0.5
    # The singular values are the frequencies themselves, so a wide spread costs half the digits
    # that the eigenvalues of the stiffness matrix would.
    strain = [
        math.sqrt(stiffness) * (row[first] / ratio - row[second]) * scale
        for (_, (first, second), ratio), stiffness in springs.items()
    ]
    _, rates, vectors = np.linalg.svd(np.array(strain), full_matrices=False)
    modes = []
    for rate, vector in zip(rates[:count], vectors[:count] * scale, strict=True):
        swings = {name: float(row[name] @ vector) for name in inertias}
        largest = max(swings.values(), key=abs)
        shape = {name: round(swing / largest, 12) + 0.0 for name, swing in swings.items()}
        modes.append(Mode(float(rate) / math.tau, shape))
    return modes[::-1]
