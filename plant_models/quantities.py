"""The units and ranges of plant settings, and the base of their models."""

from itertools import pairwise
from typing import Annotated

from annotated_types import Ge, Gt, Le, Unit
from pydantic import ConfigDict

from knitrig_ground.documented import Documented

LARGEST = 1e12
"""Far beyond any machine, and small enough that products of settings stay finite."""
SMALLEST = 1e-12
MAX_POINTS = 100_000

Seconds = Annotated[float, Unit("s"), Ge(0), Le(LARGEST)]
Torque = Annotated[float, Unit("N*m"), Ge(-LARGEST), Le(LARGEST)]
TorqueSize = Annotated[float, Unit("N*m"), Ge(0), Le(LARGEST)]
PositiveTorque = Annotated[float, Unit("N*m"), Gt(0), Le(LARGEST)]
Speed = Annotated[float, Unit("rad/s"), Ge(-1e6), Le(1e6)]
PositiveSpeed = Annotated[float, Unit("rad/s"), Gt(0), Le(1e6)]
Damping = Annotated[float, Unit("N*m*s/rad"), Ge(0), Le(LARGEST)]
Length = Annotated[float, Unit("m"), Gt(0), Ge(1e-6), Le(1e3)]
Mass = Annotated[float, Unit("kg"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
ForceSize = Annotated[float, Unit("N"), Ge(0), Le(LARGEST)]
StaticRatio = Annotated[float, Ge(1), Le(10)]
MomentOfInertia = Annotated[float, Unit("kg*m^2"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
Stiffness = Annotated[float, Unit("N*m/rad"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
WorkingTorque = Annotated[float, Unit("N*m"), Gt(0), Ge(1e-6), Le(1e9)]
WorkingSpeed = Annotated[float, Unit("rad/s"), Gt(0), Ge(1e-3), Le(1e6)]

Pairs = tuple[tuple[float, float], ...]
Signal = Torque | tuple[tuple[Seconds, Torque], ...]
"""A constant, or (time, value) pairs: linear between them, held beyond the ends."""


class Element(Documented):
    """A table of the rig file's plant, in SI units."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def signal_points(signal: Signal) -> Pairs:
    """A signal as (time, value) pairs, whichever way it was written."""
    return signal if isinstance(signal, tuple) else ((0.0, signal),)


def check_signal(signal: Signal) -> None:
    check_pairs(signal_points(signal), "time", "s")


def check_pairs(pairs: Pairs, what: str, unit: str) -> None:
    """Refuse a table of torques that is empty, too long or out of order."""
    if not 1 <= len(pairs) <= MAX_POINTS:
        raise ValueError(f"has {len(pairs)} [{what}, torque] pairs; give 1 to {MAX_POINTS}")
    for (before, _), (after, _) in pairwise(pairs):
        if after < before:
            raise ValueError(
                f"{what} {after:g} {unit} follows {before:g} {unit}; sort the pairs by {what}"
            )
