"""A plant seen as the papers see it: rigid masses, and the shafts between them."""

from typing import NamedTuple

from plant_models.elements import GROUND, Drivetrain, Friction, Motor
from plant_models.modes import clutch_ends, groups
from plant_models.quantities import signal_points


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


def running_speed(plant: Drivetrain) -> float | None:
    """Where the motor's curve meets the load, or with no motor, the speed at time 0."""
    bodies, motor = plant.inertia.values(), only_motor(plant)
    if motor is None:
        return max((abs(body.speed) for body in bodies), default=0.0) or None
    resistance, viscous = sum(b.resistance for b in bodies), sum(b.viscous for b in bodies)
    speed = (motor.slope * motor.sync_speed - resistance) / (motor.slope + viscous)
    return speed if speed >= motor.breakdown_speed else None
