"""Undamped natural frequencies and mode shapes."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from plant_models.elements import GROUND, Drivetrain


class Mode(NamedTuple):
    """One way in which a drivetrain rings."""

    frequency_hz: float
    shape: dict[str, float]
    """The swing of each inertia, the largest being 1. A zip's is in radians of its wheel."""


def groups(bodies: Iterable[str], joints: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each body, one that stands for all joined to it; `ground` where that is among them."""
    leader = {body: body for body in (GROUND, *bodies)}
    for ends in joints:
        kept, gone = sorted((leader[end] for end in ends), key=lambda body: body != GROUND)
        leader = {body: kept if old == gone else old for body, old in leader.items()}
    return leader


def clutch_ends(drivetrain: Drivetrain) -> dict[str, tuple[str, str]]:
    """The two bodies of every clutch, of either kind."""
    ends = {name: clutch.ends for name, clutch in drivetrain.clutch.items()}
    return ends | {name: shoes.between for name, shoes in drivetrain.centrifugal_clutch.items()}


def natural_modes(
    drivetrain: Drivetrain, clutches: Literal["locked", "slipping"] = "locked"
) -> list[Mode]:
    """Ascending, with no rigid-body mode. Brakes are off, gaps closed and Geneva feeds in dwell."""
    inertias = {name: body.inertia for name, body in drivetrain.inertia.items()}
    springs = [(shaft.between, shaft.stiffness) for shaft in drivetrain.shaft.values()]
    for name, feed in drivetrain.geneva.items():
        inertias[name] = feed.zip_mass * feed.feed_radius**2
        springs.append(((name, GROUND), feed.zip_stiffness * feed.feed_radius**2))
    locks = list(clutch_ends(drivetrain).values()) if clutches == "locked" else []
    node = groups(inertias, locks)
    moving = [name for name in inertias if node[name] == name]
    # Counted from the structure: a threshold would take a very soft mode for a rigid one.
    free = set(groups(inertias, [*locks, *(ends for ends, _ in springs)]).values()) - {GROUND}
    count = len(moving) - len(free)
    if not count:
        return []
    column = np.array([[node[body] == each for each in moving] for body in node], np.float64)
    row = dict(zip(node, column, strict=True))
    scale = sum(row[name] * inertia for name, inertia in inertias.items()) ** -0.5
    # The singular values are the frequencies themselves, so a wide spread costs half the digits
    # that the eigenvalues of the stiffness matrix would.
    strain = [math.sqrt(c) * (row[first] - row[second]) * scale for (first, second), c in springs]
    _, rates, vectors = np.linalg.svd(np.array(strain), full_matrices=False)
    modes = []
    for rate, vector in zip(rates[:count], vectors[:count] * scale, strict=True):
        swings = vector / vector[np.abs(vector).argmax()]
        shape = {name: round(float(row[name] @ swings), 12) + 0.0 for name in inertias}
        modes.append(Mode(float(rate) / math.tau, shape))
    return modes[::-1]
