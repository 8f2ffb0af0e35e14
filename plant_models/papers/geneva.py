"""A Geneva feed whose crank turns steadily (Orlovsky). Crank angle 0 is the middle of an index."""

import math

import numpy as np
from numpy.typing import NDArray

from plant_models.elements import Geneva
from plant_models.geneva import half_index, wheel_angle, wheel_ratio

__all__ = [
    "PRINTED_FEED_RADIUS",
    "PRINTED_ZIP_STIFFNESS",
    "half_index",
    "largest_acceleration",
    "largest_ratio",
    "pin_force",
    "slot_wear",
    "wheel_acceleration",
    "wheel_angle",
    "wheel_ratio",
]

PRINTED_FEED_RADIUS = 17.19
"""For 6 slots and a step of 1.8 mm, which give 1.7189e-3 m/rad."""
PRINTED_ZIP_STIFFNESS = 1.67e-4
"""In N/m. The zip would not follow the wheel, so we read 1.67e4."""


def wheel_acceleration(slots: int, crank_angle: float) -> float:
    """The wheel's acceleration over the square of the crank's speed; 0 during the dwell."""
    if abs(math.remainder(crank_angle, math.tau)) > half_index(slots):
        return 0.0
    crank = math.sin(math.pi / slots)
    return crank * (crank**2 - 1) * math.sin(crank_angle) / _arm_squared(slots, crank_angle) ** 2


def largest_ratio(slots: int) -> float:
    """The wheel's top speed over the crank's."""
    return wheel_ratio(slots, 0.0)


def largest_acceleration(slots: int) -> float:
    """The largest value of `wheel_acceleration`, at the root of its derivative."""
    crank = math.sin(math.pi / slots)
    half = (1 + crank**2) / (4 * crank)
    return wheel_acceleration(slots, -math.acos(math.sqrt(half**2 + 2) - half))


def pin_force(feed: Geneva, speed: float, crank_angle: float) -> float:
    """The pin's force on the slot, with a zip that follows the wheel exactly."""
    if abs(math.remainder(crank_angle, math.tau)) > half_index(feed.slots):
        return 0.0
    inertia = feed.wheel_inertia + feed.zip_mass * feed.feed_radius**2
    torque = inertia * wheel_acceleration(feed.slots, crank_angle) * speed**2
    torque += (feed.zip_friction + feed.zip_pull) * feed.feed_radius
    return torque / (feed.centre_distance * math.sqrt(_arm_squared(feed.slots, crank_angle)))


def slot_wear(
    feed: Geneva, crank_angles: NDArray[np.float64], forces: NDArray[np.float64], places: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Distances from the wheel's axis, and the wear there of the driving and the braking wall.

    The angles ascend through one index. The deepest wear is 1. Archard's law is assumed, for a
    thin pin that does not roll: it slides once over each place on its way in and once on its way
    out, so the depth goes as the forces at those two moments.
    """
    crank = math.sin(math.pi / feed.slots)
    arms = np.linspace(1 - crank, math.sqrt(1 - crank**2), places)
    angles = np.arccos(np.clip((1 + crank**2 - arms**2) / (2 * crank), -1, 1))
    passes = np.interp(np.array([-angles, angles]), crank_angles, forces)
    walls = np.array([np.maximum(side * passes, 0).sum(axis=0) for side in (1, -1)])
    return arms * feed.centre_distance, walls / (walls.max() or 1.0)


def _arm_squared(slots: int, crank_angle: float) -> float:
    """Of the pin's distance from the wheel's axis, as a part of the centre distance."""
    crank = math.sin(math.pi / slots)
    return 1 - 2 * crank * math.cos(crank_angle) + crank**2
