"""What a simulated run gives the sensors that its plant does not model."""

import math

from controller.expression import Expression
from controller.wiring import INPUT_UNITS
from knitrig_ground.units import show
from rig_configs.rig import Rig

Table = tuple[tuple[float, float], ...]


def stand_ins(rig: Rig) -> dict[str, Table]:
    """Times and values for each such input. One on the terminal of another follows that."""
    units, sensing, found = rig.units, rig.sensing, {}
    modelled = {wire.source for wire in rig.input.values() if rig.plant and wire.simulated_by}
    for name, wire in rig.input.items():
        if wire.source in modelled:
            continue
        if isinstance(given := wire.simulated_as, tuple):
            found[name] = given
        elif given is not None:
            found[name] = ((0.0, given),)
        elif wire.channel in rig.profiles[wire.device].layout.own_inputs:
            continue
        elif name not in INPUT_UNITS and (units[name] or _floor(rig, name) > 0):
            found[name] = ((0.0, _quiet_value(rig, name, *sensing[name][1:])),)
    return found


def not_modelled(rig: Rig) -> list[str]:
    """Those inputs, and all that are calculated from them."""
    names, units = list(stand_ins(rig)), rig.units
    for name, table in rig.calculated.items():
        if set(Expression(table.expression, units, table.unit).inputs) & set(names):
            names.append(name)
    return names


def unsimulable(rig: Rig) -> list[str]:
    """`torque` and `speed` steer the sequences, so no value is made up for them unasked."""
    told = {
        wire.source
        for wire in rig.input.values()
        if (rig.plant and wire.simulated_by) or wire.simulated_as is not None
    }
    return [n for n, wire in rig.input.items() if INPUT_UNITS.get(n) and wire.source not in told]


def simulation_warnings(rig: Rig) -> list[str]:
    """What a simulated run would refuse, or make up unasked."""
    found = [
        f"input.{name}: only a run on hardware can do without its model; "
        "give it simulated_by and a [plant], or simulated_as"
        for name in unsimulable(rig)
    ]
    return found + [
        f"input.{name}: not modelled, so in simulation it reads "
        f"{show(table[0][1], rig.units[name])}; give it simulated_by or simulated_as"
        for name, table in stand_ins(rig).items()
        if rig.plant and rig.input[name].simulated_as is None
    ]


def _floor(rig: Rig, name: str) -> float:
    limits = (each for each in (*rig.trip.values(), *rig.warning.values()) if each.input == name)
    return max((each.below for each in limits if each.below is not None), default=-math.inf)


def _quiet_value(rig: Rig, name: str, gain: float, offset: float) -> float:
    """Zero, unless that would be clipped or pass a limit, as it would on a 4-20 mA loop."""
    wire = rig.input[name]
    channel = rig.profiles[wire.device].inputs[wire.channel]
    if not channel.unit:
        return 1.0
    step = channel.step(rig.device[wire.device].decimals.get(wire.channel))
    low, high = sorted((end * step + channel.offset) * gain + offset for end in channel.ends)
    limits = (each for each in (*rig.trip.values(), *rig.warning.values()) if each.input == name)
    low, high = max(low, _floor(rig, name)), min([high, *(e.above for e in limits if e.above)])
    if low < 0:
        return 0.0
    return (low + high) / 2 if high < math.inf else 2 * low or 1.0
