"""Refers a geared drivetrain to one shaft, as one does by hand."""

import math
from collections.abc import Sequence
from typing import Any

from plant_models.couplings import Coupling
from plant_models.elements import GROUND, Drivetrain, Friction, Inertia, Load, Motor, Shaft, Signal
from plant_models.errors import PlantError
from plant_models.gearing import Gearing, Joint, gear_joints
from plant_models.modes import clutch_ends, engaged_joints, fixed_joints
from plant_models.parts import AppliedTorque, CentrifugalClutch
from plant_models.quantities import Element
from plant_models.transmissions import Freewheel

_SCALED = ("torque", "motor", "clutch", "brake", "centrifugal_clutch", "freewheel", "load")


def is_geared(plant: Drivetrain) -> bool:
    """Whether it has gears, or belts with a ratio."""
    return bool(plant.gear) or any(shaft.speed_ratio != 1 for shaft in plant.shaft.values())


def speed_ratios(plant: Drivetrain, reference: str) -> dict[str, float]:
    """Each inertia's speed over this one's, in steady running with the clutches engaged."""
    if not is_geared(plant):
        return dict.fromkeys(plant.inertia, 1.0)
    joints = [j for j in (*fixed_joints(plant), *engaged_joints(plant)) if GROUND not in j.between]
    whole = Gearing(plant.inertia, joints)
    own, leader = whole.factor[reference], whole.leader[reference]
    return {n: whole.factor[n] / (own if whole.leader[n] == leader else 1) for n in plant.inertia}


def widest_ratio(plant: Drivetrain) -> float:
    """The fastest body's speed over the slowest's."""
    if not is_geared(plant):
        return 1.0
    sizes = [abs(ratio) for ratio in speed_ratios(plant, next(iter(plant.inertia))).values()]
    return max(sizes) / min(sizes)


def referred(plant: Drivetrain, reference: str, keep: Sequence[str] = ()) -> Drivetrain:
    """The same machine with no ratios. Raises PlantError if it has no such equivalent.

    Bodies that gears join become one. It takes the name of the first in `keep`, or else of the
    one with the most resistance.
    """
    ratios = speed_ratios(plant, reference)
    names = _merged_names(plant, ratios, [*keep, reference])
    _require_equivalent(plant, ratios, names)
    speeds, tables = plant.initial_speeds, dict[str, Any](gear={}, belt={})
    tables["inertia"] = {
        name: _merged(
            [(plant.inertia[n], ratios[n]) for n in plant.inertia if names[n] == name],
            speeds[name] / ratios[name],
        )
        for name in plant.inertia
        if names[name] == name
    }
    for kind in ("shaft", "geneva", "sleeve_coupling", "leaf_coupling", *_SCALED):
        tables[kind] = {
            name: _element(element, ratios, names) for name, element in getattr(plant, kind).items()
        }
    return plant.model_copy(update=tables)


def _merged_names(plant: Drivetrain, ratios: dict[str, float], keep: list[str]) -> dict[str, str]:
    leader, chosen = Gearing(plant.inertia, gear_joints(plant.gear)).leader, {GROUND: GROUND}
    loaded = sorted(plant.inertia, key=lambda n: -abs(ratios[n]) * plant.inertia[n].resistance)
    for name in (*keep, *loaded):
        if name in leader:
            chosen.setdefault(leader[name], name)
    return {name: chosen[its] for name, its in leader.items()}


def _require_equivalent(plant: Drivetrain, ratios: dict[str, float], names: dict[str, str]) -> None:
    ends = clutch_ends(plant) | {n: each.ends for n, each in plant.brake.items()}
    ends |= {name: freewheel.between for name, freewheel in plant.freewheel.items()}
    joints = [Joint(name, between) for name, between in ends.items()]
    joints += [Joint(name, shaft.between, shaft.speed_ratio) for name, shaft in plant.shaft.items()]
    for name, (first, second), ratio in joints:
        if GROUND in (first, second):
            continue
        if names[first] == names[second] or not math.isclose(ratios[first], ratio * ratios[second]):
            raise PlantError(f"{name!r} closes a loop through gears")
    for name, feed in plant.geneva.items():
        if not math.isclose(ratios[feed.on], 1):
            raise PlantError(f"the crank of {name!r} turns at another speed")
    for name, motor in plant.motor.items():
        if ratios[motor.on] < 0:
            raise PlantError(f"{name!r} turns the other way")


def _merged(bodies: list[tuple[Inertia, float]], speed: float) -> Inertia:
    resistance = sum(abs(ratio) * body.resistance for body, ratio in bodies)
    breakaway = sum(abs(ratio) * body.resistance * body.static_ratio for body, ratio in bodies)
    return Inertia.model_construct(
        inertia=sum(ratio**2 * body.inertia for body, ratio in bodies),
        resistance=resistance,
        static_ratio=breakaway / resistance if resistance else 1.0,
        viscous=sum(ratio**2 * body.viscous for body, ratio in bodies),
        speed=speed,
    )


def element_ratio(element: Element, ratios: dict[str, float]) -> float:
    """The speed ratio of the shaft at which an element's values are given."""
    if (on := vars(element).get("on")) is not None:
        return ratios[on]
    first, second = vars(element)["between"]
    if second != GROUND:
        return ratios[second]
    return ratios[first] / (element.speed_ratio if isinstance(element, Shaft) else 1.0)


def _element(element: Element, ratios: dict[str, float], names: dict[str, str]) -> Element:
    ratio, fields = element_ratio(element, ratios), vars(element).copy()
    if fields.get("on") is not None:
        fields["on"] = names[fields["on"]]
    if fields.get("between") is not None:
        backwards = isinstance(element, Freewheel) and ratio < 0
        fields["between"] = tuple(names[end] for end in fields["between"])[
            :: -1 if backwards else 1
        ]
    for key, factor in _factors(element, ratio).items():
        fields[key] = fields[key] and _times(fields[key], factor)
    if isinstance(element, Load):
        fields |= _load(element, ratio)
    if isinstance(element, Shaft):
        return Shaft.model_construct(**{key: fields[key] for key in Shaft.model_fields})
    return element.model_copy(update=fields)


def _factors(element: Element, ratio: float) -> dict[str, float]:
    size, square = abs(ratio), ratio**2
    match element:
        case Shaft():
            return {"stiffness": square, "damping": square, "backlash": 1 / size, "torque": ratio}
        case Coupling():
            shaft = {"shaft_stiffness": square, "damping": square, "torque": ratio}
            return shaft | {"ratio": 1 / size}
        case AppliedTorque():
            return {"value": ratio}
        case Motor():
            torques = dict.fromkeys(("start_torque", "breakdown_torque", "rated_torque"), ratio)
            return torques | dict.fromkeys(("rated_speed", "sync_speed"), 1 / ratio)
        case Friction():
            return {"capacity": size, "sections": size}
        case CentrifugalClutch():
            return {"shoe_mass": size**3, "spring_force": size}
    return {}


def _times(value: Signal | dict[str, float], factor: float) -> Signal | dict[str, float]:
    if isinstance(value, dict):
        return {output: torque * factor for output, torque in value.items()}
    if isinstance(value, tuple):
        return tuple((time, torque * factor) for time, torque in value)
    return value * factor


def _load(load: Load, ratio: float) -> dict[str, Any]:
    size = abs(ratio)
    if load.by_speed:
        return {"by_speed": tuple((speed / size, torque * size) for speed, torque in load.by_speed)}
    curve = load.curve if ratio > 0 else [(load.period - a, t) for a, t in reversed(load.curve)]
    return {"by_angle": tuple((angle / size, torque * ratio) for angle, torque in curve)}
