"""A geared rig as the papers would have it: referred to one shaft."""

from typing import NamedTuple

from knitrig.studies.analysis.tables import Table
from knitrig.studies.cycle.plan import machine_of
from knitrig.studies.structure import full_torque
from plant_models.elements import Drivetrain
from plant_models.referral import element_ratio, is_geared, referred, speed_ratios
from rig_configs.rig import Rig


class Equivalent(NamedTuple):
    """A plant with no ratios, and its rig with the speeds and torques to match."""

    rig: Rig
    plant: Drivetrain


def reference_of(plant: Drivetrain) -> str:
    """The body that all is referred to: a Geneva feed's crank, or else the one that is driven."""
    driven = (
        each.on for table in (plant.geneva, plant.motor, plant.torque) for each in table.values()
    )
    return next(driven, next(iter(plant.inertia)))


def equivalent(rig: Rig, plant: Drivetrain) -> Equivalent:
    """Raises PlantError if there is none."""
    if not is_geared(plant):
        return Equivalent(rig, plant)
    reference, machine = reference_of(plant), machine_of(rig, plant)
    ratios, plain = speed_ratios(plant, reference), referred(plant, reference, [machine])
    wire = rig.input.get("torque")
    shaft = plant.shaft.get(((wire and wire.simulated_by) or "").partition(".")[0])
    slower, weaker = abs(ratios[machine]), abs(element_ratio(shaft, ratios)) if shaft else 1.0
    start = {"speed": rig.start.speed and rig.start.speed / slower}
    safety = {"still": rig.safety.still / slower, "unwound": rig.safety.unwound * weaker}
    tables = {
        "plant": plain,
        "start": rig.start.model_copy(update=start),
        "safety": rig.safety.model_copy(update=safety),
    }
    return Equivalent(rig.model_copy(update=tables), plain)


def referred_values(plant: Drivetrain) -> Table:
    """Each value that gears change, as built and at the reference."""
    reference = reference_of(plant)
    ratios = speed_ratios(plant, reference)
    title = f"Values referred to {reference}; the ratio is their shaft's speed over its speed"
    table = Table(title, ("as_built", "ratio", "referred"), plain=("ratio",))

    def add(name: str, key: str, unit: str, value: float, ratio: float, power: int) -> None:
        if value:
            label, there = f"{name}: {key}", value * abs(ratio) ** power
            table.add(f"{name}.{key}", label, unit, value, ratio, there)

    for name, body in plant.inertia.items():
        add(name, "inertia", "kg*m^2", body.inertia, ratios[name], 2)
        add(name, "resistance", "N*m", body.resistance, ratios[name], 1)
        add(name, "viscous", "N*m*s/rad", body.viscous, ratios[name], 2)
    for name, shaft in plant.shaft.items():
        ratio = element_ratio(shaft, ratios)
        add(name, "stiffness", "N*m/rad", shaft.stiffness, ratio, 2)
        add(name, "damping", "N*m*s/rad", shaft.damping, ratio, 2)
        add(name, "backlash", "rad", shaft.backlash, ratio, -1)
    for name, friction in (plant.clutch | plant.brake).items():
        add(name, "capacity", "N*m", full_torque(friction), element_ratio(friction, ratios), 1)
    return table
