"""The energy account of a plant."""

from typing import NamedTuple

from plant_models.elements import Drivetrain
from plant_models.geneva import wheel_ratio
from plant_models.memory import Memory


class Energy(NamedTuple):
    """In joules. `kinetic + elastic + heat - work` stays what it was at time 0."""

    work: float
    """Put in by motors and applied torques, less that done against a zip's pull or a cam."""
    kinetic: float
    elastic: float
    heat: float
    """Made by friction and damping, and by a jam or a shaft that breaks."""


def account(drivetrain: Drivetrain, memory: Memory) -> Energy:
    """The account at the start of the solver's step."""
    get, kinetic, elastic = memory.get, 0.0, 0.0
    for row in range(1, get("core", 0, "bodies_rows")):
        kinetic += get("bodies", row, "inertia") * get("bodies", row, "speed") ** 2 / 2
    for row, shaft in enumerate(drivetrain.shaft.values()):
        strain = max(abs(get("shafts", row, "twist")) - shaft.backlash / 2, 0.0)
        elastic += shaft.stiffness * strain**2 / 2
    for row, feed in enumerate(drivetrain.geneva.values()):
        crank_speed = get("bodies", get("feeds", row, "crank"), "speed")
        wheel_speed = crank_speed * wheel_ratio(feed.slots, get("feeds", row, "phase"))
        kinetic += feed.wheel_inertia * wheel_speed**2 / 2
        stretch = get("feeds", row, "wheel_angle") - get(
            "bodies", get("feeds", row, "zip"), "angle"
        )
        elastic += get("feeds", row, "stiffness") * stretch**2 / 2
    return Energy(get("core", 0, "work"), kinetic, elastic, get("core", 0, "heat"))
