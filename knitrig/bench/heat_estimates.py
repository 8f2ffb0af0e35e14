"""The torques and speed by which a cycle's heat is estimated: the rig's own, or its model's."""

from collections.abc import Iterable

from controller.testing.shipped import BrakeHeat, ClutchHeat
from plant_models.elements import Drivetrain
from plant_models.parts import Friction
from rig_configs.rig import Rig


def clutch_heat(rig: Rig) -> ClutchHeat | None:
    torque, speed = rig.clutch.torque, rig.clutch.motor_speed
    if plant := _direct_drive(rig):
        torque = torque or _worked_by(plant.clutch.values(), "clutch_1", "clutch_2")
        speed = speed or next((motor.rated_speed for motor in plant.motor.values()), None)
    return ClutchHeat(sliding_torque=torque, motor_speed=speed) if torque and speed else None


def brake_heat(rig: Rig) -> BrakeHeat | None:
    torque = rig.brake.torque if rig.brake else None
    if plant := _direct_drive(rig):
        torque = torque or _worked_by(plant.brake.values(), "brake")
    return BrakeHeat(sliding_torque=torque) if torque else None


def _direct_drive(rig: Rig) -> Drivetrain | None:
    """The plant, if its clutch and brake turn at the speed that is sensed."""
    plant, speed = rig.plant, rig.input.get("speed")
    return (
        plant if plant and speed and speed.ratio == 1 and not (plant.gear or plant.belt) else None
    )


def _worked_by(parts: Iterable[Friction], *roles: str) -> float:
    return sum((part.sections or {}).get(role, 0.0) for part in parts for role in roles)
