"""Finds the element that sets the solver's pace, and refuses a plant that is too stiff to run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from plant_models.elements import GROUND, Belt, Drivetrain
from plant_models.errors import PlantError
from plant_models.gearing import Gearing, gear_joints

FASTEST_RATE = 5e6
"""In rad/s. At this rate a small plant takes about as long to simulate as to happen."""


class Pace(NamedTuple):
    """How fast an element rings or settles, in rad/s, and how to slow it."""

    rate: float
    element: str
    mend: str


class StiffnessError(PlantError):
    """The element under `key`, in a rig file's terms, is too fast for the solver."""

    def __init__(self, key: tuple[str, ...], complaint: str) -> None:
        super().__init__(f"{'.'.join(key)} {complaint}")
        self.key, self.complaint = key, complaint


def check_stiffness(drivetrain: Drivetrain) -> Pace:
    """The fastest element, with every clutch slipping. A PlantError names it if it is too fast."""
    rate, kind, name, mend = max(_paces(drivetrain), default=(0.0, "", "", ""))
    if rate > FASTEST_RATE:
        raise StiffnessError(
            ("plant", kind, name),
            f"is too stiff to simulate: it responds at {rate:.3g} rad/s and the "
            f"limit is {FASTEST_RATE:.3g}; {mend}",
        )
    return Pace(rate, f"{kind}.{name}", mend)


def _mobilities(drivetrain: Drivetrain) -> dict[str, float]:
    """One over the inertia that a torque on each body has to turn, through its gears."""
    if not drivetrain.gear:
        return {name: 1 / body.inertia for name, body in drivetrain.inertia.items()}
    geared = Gearing(drivetrain.inertia, gear_joints(drivetrain.gear))
    total = dict.fromkeys(geared.leader, 0.0)
    for name, body in drivetrain.inertia.items():
        total[geared.leader[name]] += geared.factor[name] ** 2 * body.inertia
    return {n: geared.factor[n] ** 2 / total[geared.leader[n]] for n in drivetrain.inertia}


def _paces(drivetrain: Drivetrain) -> Iterator[tuple[float, str, str, str]]:
    mobility = _mobilities(drivetrain)
    mobility[GROUND] = 0.0
    for name, body in drivetrain.inertia.items():
        yield body.viscous * mobility[name], "inertia", name, "lower `viscous`"
    for name, load in drivetrain.load.items():
        rate = load.steepest * mobility[load.on]
        yield math.sqrt(rate) if load.period else rate, "load", name, "make its table less steep"
    for name, shaft in drivetrain.shaft.items():
        both = mobility[shaft.between[0]] / shaft.speed_ratio**2 + mobility[shaft.between[1]]
        kind = "belt" if type(shaft) is Belt else "shaft"
        mend = "lower its stiffness, or make its two ends one inertia"
        yield math.sqrt(shaft.stiffness * both), kind, name, mend
        yield shaft.damping * both, kind, name, "lower its damping"
    for name, motor in drivetrain.motor.items():
        rise = abs(motor.breakdown_torque - motor.start_torque) / motor.breakdown_speed
        mend = "lower rated_speed, or raise its rotor's inertia"
        yield max(motor.slope, rise) * mobility[motor.on], "motor", name, mend
    for name, feed in drivetrain.geneva.items():
        both = 1 / feed.zip_mass + feed.feed_radius**2 * mobility[feed.on]
        rate = max(math.sqrt(feed.zip_stiffness * both), feed.zip_damping * both)
        yield rate, "geneva", name, "lower zip_stiffness and zip_damping, or raise zip_mass"
