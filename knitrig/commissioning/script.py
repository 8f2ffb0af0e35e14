"""What the guided check says and tries, and the likely mistake behind each thing seen. No I/O."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.interlocks import rules_of
from controller.testing.faults import FaultName
from controller.wiring import DRIVE, Role
from knitrig_ground.units import show
from rig_configs.rig import Rig

START = "machine"
"""Stands for a start, where an output needs the motor or the clutch."""
_SHARE = 0.2


class Switch(NamedTuple):
    fault: FaultName
    """What makes an emulated one read 0."""
    moves: dict[bool, str]
    """What to do, in order, by the level that it should give."""


SWITCHES = {
    "estop": Switch(
        "estop-pressed",
        {
            False: "Press the emergency stop, and leave it pressed. The rig should trip.",
            True: "Release the emergency stop. Any trip is reset, which starts nothing.",
        },
    ),
    "guard": Switch(
        "guard-open",
        {
            False: "Open the guard, and leave it open. The rig should trip.",
            True: "Close the guard. Any trip is reset, which starts nothing.",
        },
    ),
    "permit": Switch(
        "permit-off", {True: "Turn the permit switch on.", False: "Turn the permit switch off."}
    ),
}
# The motor comes last: its rotor coasts on, and a clutch would pass that to the machine.
OUTPUTS: dict[Role, str] = {
    "enable": "the enable relay",
    "brake": "the brake",
    "clutch_1": "clutch section 1",
    "clutch_2": "clutch section 2",
    "motor": "the motor",
}
STUCK_AT_ZERO = (
    "it reads 0 at rest; check its wire and the input's supply, use a normally-closed contact, "
    "or change active_low"
)


def action(rig: Rig, role: Role) -> str:
    """What should be seen."""
    verbs = {
        "enable": "close",
        "brake": "let go" if rig.output[role].spring_applied else "grip",
        "motor": "run, in the right direction",
    }
    return f"{OUTPUTS[role]} {verbs.get(role, 'pull in')}"


def announcement(rig: Rig, role: Role) -> str:
    clutch = "The clutch stays out." if "clutch_1" in rig.output else "THE MACHINE WILL TURN."
    beside = {
        "clutch_1": ["The motor stays off."],
        "clutch_2": ["Section 1 comes on with it; the motor stays off."],
        "motor": [clutch],
    }.get(role, [])
    if role != "brake" and "brake" in rig.output:
        if rig.output["brake"].spring_applied:
            beside.append("The brake lets go meanwhile.")
        elif rig.stop.mode != "coast":
            beside.append("The brake grips afterwards, as in any stop.")
    return " ".join([f"you should see {action(rig, role)} ({rig.output[role].to}).", *beside])


def inverted(rig: Rig, role: Role) -> str:
    mend = "it is on the relay's NC contact; move it to NO"
    if role == "brake":
        flipped = str(not rig.output[role].spring_applied).lower()
        return f"{mend}, or else set spring_applied = {flipped}"
    return mend


def crossed(rig: Rig, role: Role, other: Role) -> str:
    return (
        f"{rig.output[role].to} works {other}, which the rig has on {rig.output[other].to}; "
        "swap the wires, or their terminals in [output]"
    )


def dead(rig: Rig, role: Role) -> str:
    supply = "its supply and fuse"
    if role in DRIVE:
        supply += ", the hard-wired stop" + ", the enable relay" * ("enable" in rig.output)
    turning = "; if it ran backwards, swap two phases" * (role == "motor")
    return f"no current reaches it; check {supply}, and COM and NO of that relay{turning}"


def switch_mistake(rig: Rig, name: str, low: Mapping[str, bool], high: Mapping[str, bool]) -> str:
    """Given all switches' levels when this one should have read 0, and 1. Empty if it is right."""
    if high[name] and not low[name]:
        return ""
    if low[name] and not high[name]:
        flipped = str(not rig.input[name].active_low).lower()
        return f"it reads the wrong way round; use its other contact, or set active_low = {flipped}"
    for other in low:
        if low[other] != high[other]:
            return f"it moved {other} ({rig.input[other].source}) instead; swap their wires"
    if not low[name]:
        return "it reads 0 both ways; check its wire, its terminal and the input's supply"
    return "it reads 1 both ways; look for a bridged contact, or find its terminal with probe"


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
