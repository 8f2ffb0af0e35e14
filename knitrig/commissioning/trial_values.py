"""How the guided check works an auxiliary or a setpoint, and what must be on first. No I/O."""

from collections.abc import Iterable

from controller.interlocks import rules_of
from controller.wiring import DRIVE
from knitrig_ground.units import show
from rig_configs.rig import Rig

START = "machine"
"""Stands for a start, where an output needs the motor or the clutch."""
_SHARE = 0.2


def trial_value(rig: Rig, name: str) -> float:
    """A switch's other state; for a setpoint, a little of the way to its far end."""
    if name in rig.auxiliary:
        return not rig.auxiliary[name].safe
    wire = rig.setpoint[name]
    far = max(wire.min, wire.max, key=lambda end: abs(end - wire.safe))
    return wire.safe + _SHARE * (far - wire.safe)


def prerequisites(rig: Rig, names: Iterable[str]) -> list[str]:
    """What the interlocks want away from its safe value before these come on, in order."""
    found: list[str] = []
    for name in names:
        for rule in rules_of(rig.interlock):
            other = rule.other if name == rule.output else rule.output
            rests_on = other in rig.auxiliary and rig.auxiliary[other].safe
            if not rule.binds(name) or other == "brake":
                continue
            if rule.relation == "excludes":
                found += [other] * rests_on
            elif other in DRIVE:
                found += [*prerequisites(rig, DRIVE), START]
            elif not rests_on:
                found += [*prerequisites(rig, [other]), other]
    return list(dict.fromkeys(found))


def change(rig: Rig, name: str) -> str:
    """What should be seen, as in "fan switch on"."""
    value = trial_value(rig, name)
    if name in rig.auxiliary:
        return f"{name} switch {'on' if value else 'off'}"
    return f"{name} go to {show(value, rig.setpoint_units[name])}"


def forewarning(rig: Rig, first: list[str]) -> str:
    """A sentence on the prerequisites, with a space before it; empty if there are none."""
    changes = ("THE MACHINE START" if name == START else change(rig, name) for name in first)
    return f" Before that, for the interlocks: {', '.join(changes)}." if first else ""
