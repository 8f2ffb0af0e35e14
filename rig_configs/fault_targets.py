"""The parts of a rig that each kind of fault can strike."""

from controller.testing.faults import KINDS, FaultName
from knitrig_ground.errors import unknown
from rig_configs.rig import Rig


def targets(rig: Rig, fault: FaultName) -> list[str]:
    """What this fault could strike in this rig, the likeliest first."""
    part = KINDS[fault].part
    match part:
        case "switch":
            return [name for name in rig.input if name == fault.partition("-")[0]]
        case "output":
            return _first("motor", [*rig.output, *rig.auxiliary])
        case "setpoint":
            return list(rig.setpoint)
        case "input":
            units = rig.units
            able = [name for name in rig.sensors if units.get(name) or fault != "sensor-drift"]
            return _first("torque", able)
        case "device":
            return _first(rig.output["motor"].device if rig.output else "", list(rig.device))
        case "bus":
            motor = rig.device[rig.output["motor"].device].bus if rig.output else ""
            return _first(motor, list(dict.fromkeys(d.bus for d in rig.device.values())))
    if rig.plant is None:
        return []
    sensor = rig.input.get("speed" if part == "inertia" else "torque")
    sensed = (sensor.simulated_by or "").partition(".")[0] if sensor else ""
    shoes = rig.plant.centrifugal_clutch if part == "clutch" else {}
    return _first(sensed, [*getattr(rig.plant, part), *shoes])


def choose_target(rig: Rig, fault: FaultName, target: str | None) -> str:
    """Raises ValueError, with the mend, if the rig has no such part."""
    found, part = targets(rig, fault), KINDS[fault].part
    if rig.plant and rig.plant.models and part in type(rig.plant).model_fields:
        lack = f"{fault} strikes one of knitrig's own elements, and this plant has none"
        raise ValueError(f"{lack}; choose a fault of a relay, a sensor or a bus")
    if not found:
        raise ValueError(f"this rig has no {part} for {fault} to strike; choose another fault")
    if target is not None and target not in found:
        raise ValueError(unknown(part, target, found))
    return target or found[0]


def _first(likeliest: str, names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: name != likeliest)
