"""Finds the element that sets the solver's pace, and refuses a plant that is too stiff to run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from plant_models.elements import GROUND, Drivetrain
from plant_models.errors import PlantError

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


def _paces(drivetrain: Drivetrain) -> Iterator[tuple[float, str, str, str]]:
    mobility = {GROUND: 0.0}
    for name, body in drivetrain.inertia.items():
        mobility[name] = 1 / body.inertia
        yield body.viscous / body.inertia, "inertia", name, "lower `viscous`"
    for name, shaft in drivetrain.shaft.items():
        both = mobility[shaft.between[0]] + mobility[shaft.between[1]]
        mend = "lower its stiffness, or make its two ends one inertia"
        yield math.sqrt(shaft.stiffness * both), "shaft", name, mend
        yield shaft.damping * both, "shaft", name, "lower its damping"
    for name, motor in drivetrain.motor.items():
        rise = abs(motor.breakdown_torque - motor.start_torque) / motor.breakdown_speed
        mend = "lower rated_speed, or raise its rotor's inertia"
        yield max(motor.slope, rise) * mobility[motor.on], "motor", name, mend
    for name, feed in drivetrain.geneva.items():
        both = 1 / feed.zip_mass + feed.feed_radius**2 * mobility[feed.on]
        rate = max(math.sqrt(feed.zip_stiffness * both), feed.zip_damping * both)
        yield rate, "geneva", name, "lower zip_stiffness and zip_damping, or raise zip_mass"
