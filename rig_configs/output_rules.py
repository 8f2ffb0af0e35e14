"""What must hold for a rig's outputs of every kind, for its interlocks, and for a `set` step."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import get_args

from controller.interlocks import Rule, rules_of
from controller.testing.steps import Set
from controller.wiring import DRIVE, Role
from drivers.channels import Setpoint
from knitrig_ground.errors import shown, unknown
from knitrig_ground.units import show
from rig_configs.paths import Findings
from rig_configs.rig import Rig

_SWITCH = "output", "relay", "use a relay"
_SETPOINT = "setpoint", "channel", "use a device that takes a number, or make it an auxiliary"


def output_problems(rig: Rig) -> Findings:
    for look in (_terminals, _names, _interlocks):
        yield from look(rig)


def set_mistakes(rig: Rig, step: Set) -> Iterator[tuple[str, str]]:
    """The keys of a `set` step that do not fit its output."""
    name = step.set
    if name in get_args(Role):
        yield "set", f"{name} is worked by starts and stops; set takes an auxiliary or a setpoint"
    elif name in rig.auxiliary:
        if step.table or step.over:
            yield "table" if step.table else "over", f"{name} is a switch; give it only to"
        elif not isinstance(step.to, bool):
            yield "to", f"{name} is a switch; write true or false"
    elif name not in rig.setpoint:
        yield "set", unknown("auxiliary or setpoint", name, [*rig.auxiliary, *rig.setpoint])
    else:
        unit, wire = rig.setpoint_units.get(name), rig.setpoint[name]
        if unit and rig.profiles[wire.device].setpoints[wire.channel].stored and step.points[-1][0]:
            why = f"{wire.to} is kept in memory that each write wears"
            yield "table" if step.table else "over", f"{why}; set it at once"
        for value in [value for _, value in step.table] if step.table else [step.to]:
            if problem := wire.misfit(name, value, unit):
                yield "table" if step.table else "to", problem
                return


def _names(rig: Rig) -> Findings:
    """Records and the API list all outputs and inputs side by side."""
    owners = dict.fromkeys(get_args(Role), "a role") | dict.fromkeys(rig.input, "an input")
    owners["machine"] = "what a jog inches"
    for table in ("auxiliary", "setpoint"):
        for name in getattr(rig, table):
            if name in owners:
                yield (table, name), f"{name} is the name of {owners[name]}; choose another"
            owners[name] = "an auxiliary"


def _terminals(rig: Rig) -> Findings:
    taken: dict[str, str] = {}
    for table in ("output", "auxiliary", "setpoint"):
        for name, wire in getattr(rig, table).items():
            key = (table, name) if table == "output" else (table, name, "to")
            kind, part, mend = _SETPOINT if table == "setpoint" else _SWITCH
            if (profile := rig.profiles.get(wire.device)) is None:
                yield key, unknown("device", wire.device, rig.device)
            elif wire.channel not in (channels := getattr(profile, f"{kind}s")):
                mend = f"use one of: {', '.join(channels)}" if channels else mend
                yield key, f"{wire.device} has no {kind} {shown(wire.channel)}; {mend}"
            elif (owner := taken.setdefault(wire.to, name)) != name:
                yield key, f"{wire.to} already carries {owner}; give {name} its own {part}"
            elif table == "setpoint":
                yield from _range(rig, name, channels[wire.channel])
            elif not profile.has_read_back and not rig.device[wire.device].waive_read_back:
                safe = (
                    "its outputs are off" if name in rig.output else f"{name} is at its safe value"
                )
                yield (
                    ("device", wire.device, "waive_read_back"),
                    f"this device cannot confirm that {safe}; "
                    "use one that can, or accept that with waive_read_back = true",
                )


def _range(rig: Rig, name: str, channel: Setpoint) -> Findings:
    wire, (low, high) = rig.setpoint[name], channel.range
    span, slack = f"{show(low, channel.unit)} to {show(high, channel.unit)}", 1e-9
    for end in ("min", "max"):
        if not low - slack * abs(low) <= getattr(wire, end) <= high + slack * abs(high):
            yield ("setpoint", name, end), f"beyond what {wire.to} can give; keep to {span}"


def _interlocks(rig: Rig) -> Findings:
    safe = {str(role): wire.spring_applied for role, wire in rig.output.items() if role != "enable"}
    safe |= {name: wire.safe for name, wire in rig.auxiliary.items()}
    safe |= dict.fromkeys(rig.setpoint, False)
    sound = []
    for rule in dict.fromkeys(rules_of(rig.interlock)):
        key = ("interlock", rule.interlock, rule.relation)
        if rule.output not in safe:
            yield ("interlock", rule.interlock, "output"), unknown("output", rule.output, safe)
            return
        if rule.other not in safe:
            yield key, unknown("output", rule.other, safe)
        elif problem := _unusable(rig, rule, safe):
            yield key, problem
        elif rule.relation == "needs":
            sound.append(rule)
    order: TopologicalSorter[str] = TopologicalSorter()
    for rule in sound:  # A start switches on all of the drive, so that counts as one.
        order.add(*("the drive" if name in DRIVE else name for name in (rule.output, rule.other)))
    try:
        order.prepare()
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        yield "interlock", f"{circle}, so none could come on first; remove one of these needs"


def _unusable(rig: Rig, rule: Rule, safe: dict[str, bool]) -> str | None:
    if rule.output == rule.other:
        return f"it names {rule.output} twice; name another output"
    if rule.output in rig.output and rule.other in rig.output:
        return "the roles have fixed interlocks among them; name an auxiliary or a setpoint"
    if rule.output == "brake" and rule.relation == "needs":
        return f"nothing may keep the brake from acting; give {rule.other} a safe value that suits"
    # Whatever the roles do, the others must be able to get out of their way.
    free = {r: None for r in rig.output if r != rule.output or rule.relation == "excludes"}
    if rule.may_be_broken(safe | free):
        return "it would forbid a safe value, which must always be within reach; change one of them"
    return None
