"""A plant seen as the papers see it: rigid masses, and the shafts between them."""

from typing import NamedTuple

import numpy as np

from plant_models.elements import GROUND, Drivetrain, Friction, Motor
from plant_models.modes import clutch_ends, groups
from plant_models.quantities import signal_points
from plant_models.referral import speed_ratios


class Mass(NamedTuple):
    """Bodies that clutches lock together."""

    bodies: tuple[str, ...]
    inertia: float
    resistance: float


class Link(NamedTuple):
    """A shaft, and the mass at its far end."""

    shaft: str
    stiffness: float
    mass: Mass


def mass_of(plant: Drivetrain, body: str) -> Mass:
    """The mass that a body is part of."""
    leader = groups(plant.inertia, clutch_ends(plant).values())
    members = {name: each for name, each in plant.inertia.items() if leader[name] == leader[body]}
    return Mass(
        tuple(members),
        sum(each.inertia for each in members.values()),
        sum(each.resistance for each in members.values()),
    )


def links_of(plant: Drivetrain, mass: Mass) -> list[Link]:
    """The shafts that leave a mass."""
    return [
        Link(name, shaft.stiffness, mass_of(plant, far))
        for name, shaft in plant.shaft.items()
        for near, far in (shaft.between, shaft.between[::-1])
        if near in mass.bodies and far not in mass.bodies
    ]


def chain_from(plant: Drivetrain, body: str) -> list[Link]:
    """The links in order, if the whole plant is one row that begins at this body; else none."""
    chain: list[Link] = []
    mass = mass_of(plant, body)
    seen = set(mass.bodies)
    while onward := [link for link in links_of(plant, mass) if link.mass.bodies[0] not in seen]:
        if len(onward) > 1:
            return []
        chain += onward
        mass = onward[0].mass
        seen.update(mass.bodies)
    return chain if seen == set(plant.inertia) and len(chain) == len(plant.shaft) else []


def turns_freely(plant: Drivetrain) -> bool:
    """Whether no shaft or clutch ties the plant to the frame, as in all of the papers."""
    joints = [*clutch_ends(plant).values(), *(shaft.between for shaft in plant.shaft.values())]
    return all(GROUND not in ends for ends in joints)


def only_motor(plant: Drivetrain) -> Motor | None:
    """The motor, if nothing else drives the plant."""
    motors = list(plant.motor.values())
    return motors[0] if len(motors) == 1 and not plant.torque else None


def full_torque(friction: Friction) -> float:
    """The most that a clutch or brake slides at."""
    if friction.capacity is None:
        return sum((friction.sections or {}).values())
    return max(value for _, value in signal_points(friction.capacity))


def running_speed(plant: Drivetrain, body: str | None = None) -> float | None:
    """Where the motor's curve meets the load, or with no motor, the speed at time 0.

    It is the size of a body's speed, by default the rotor's or the first.
    """
    if not plant.inertia:
        return None
    motor = only_motor(plant)
    reference = motor.on if motor else next(iter(plant.inertia))
    ratios = speed_ratios(plant, reference)
    if motor is None:
        speed = max(abs(each.speed / ratios[name]) for name, each in plant.inertia.items())
    else:
        speed = _balance(plant, motor, ratios)
    return abs(ratios[body or reference]) * speed or None


def _balance(plant: Drivetrain, motor: Motor, ratios: dict[str, float]) -> float:
    """The lowest speed on the motor's second line at which it has no torque to spare, or 0."""
    bodies = [(each, abs(ratios[name])) for name, each in plant.inertia.items()]
    steady = sum(ratio * each.resistance for each, ratio in bodies)
    steady += sum(ratios[load.on] * load.mean for load in plant.load.values())
    viscous = sum(ratio**2 * each.viscous for each, ratio in bodies)
    tables = [(np.array(x.curve).T, abs(ratios[x.on])) for x in plant.load.values() if x.by_speed]
    low, high = motor.breakdown_speed, 2 * motor.sync_speed - motor.breakdown_speed
    corners = (corner / ratio for (corners, _), ratio in tables for corner in corners)
    speeds = np.array(sorted({low, high, *(each for each in corners if low < each < high)}))
    spare = motor.slope * (motor.sync_speed - speeds) - steady - viscous * speeds
    for (corners, torques), ratio in tables:
        spare -= ratio * np.interp(ratio * speeds, corners, torques)
    if not (past := int((spare < 0).argmax())):
        return 0.0
    return float(np.interp(0.0, spare[[past, past - 1]], speeds[[past, past - 1]]))
