"""What must hold of a rig's inputs: wired, counted, calculated and fed back."""

from controller.expression import Expression
from controller.wiring import INPUT_UNITS, InputWiring, feedback_input
from drivers.wiring import Member
from knitrig_ground.errors import unknown
from knitrig_ground.sentences import quoted
from rig_configs import calibrations
from rig_configs.paths import Findings, Parts
from rig_configs.rig import Rig

_SLOWEST_POLL = 1.0  # Five of these are the longest that `safety.stale_after` may be.
_COUNTER_KEYS = {"gives", "window", "wraps_at"}


def input_problems(rig: Rig) -> Findings:
    found = list(_terminals(rig))
    yield from found
    units = rig.units
    for name, wire in rig.input.items():
        if name in units:
            yield from _sensor(rig, name, wire, units[name])
            yield from _simulation(rig, name, wire, units[name])
    for name, (key, file) in calibrations.files(rig).items():
        if (made := rig.calibrations[name].unit) != (unit := units.get(name) or made):
            yield key, f"{file} is in {made}, and {name} in {unit}; calibrate this input"
    if not found:
        yield from _calculated(rig)
    for kind, limits in (("trip", rig.trip), ("warning", rig.warning)):
        for name, limit in limits.items():
            if limit.input not in (names := rig.input_names):
                yield (kind, name, "input"), unknown("input", limit.input, names)


def _terminals(rig: Rig) -> Findings:
    keys: dict[str, Parts] = {name: ("input", name, "from") for name in rig.input}
    owners = {wire.source: name for name, wire in rig.input.items()}
    for switch, contact in rig.fed_back.items():
        name = feedback_input(switch)
        keys[name] = ("output" if switch in rig.output else "auxiliary", switch, "feedback")
        if name in rig.input:
            yield ("input", name), f"this is the name of {switch}'s feedback; choose another"
        elif (owner := owners.setdefault(str(contact.feedback), name)) != name:
            yield keys[name], f"{contact.feedback} already carries {owner}; use another input"
    for name, wire in rig.sensors.items():
        key, profile = keys[name], rig.profiles.get(wire.device)
        if profile is None:
            yield key, unknown("device", wire.device, rig.device)
        elif wire.channel not in profile.inputs:
            yield key, unknown(f"input on {wire.device} named", wire.channel, profile.inputs)
        elif name not in rig.input and (unit := profile.inputs[wire.channel].unit):
            yield key, f"{wire.source} gives {unit}; use a channel that gives on or off"
        elif name in INPUT_UNITS or name not in rig.input:
            period = Member(wire.device, rig.device[wire.device], profile).poll_period
            if period > _SLOWEST_POLL:
                yield (
                    ("device", wire.device, "poll_period"),
                    f"too slow for {name}, on which the interlocks rely; "
                    f'give at most {_SLOWEST_POLL:g} s, and write milliseconds as "20 ms"',
                )


def _sensor(rig: Rig, name: str, wire: InputWiring, unit: str) -> Findings:
    key, own = ("input", name), rig.profiles[wire.device].inputs[wire.channel].unit
    if INPUT_UNITS.get(name, unit) != unit:
        mend = f"use a channel that gives {INPUT_UNITS[name] or 'on or off'}"
        if unit == "count" and name == "speed":
            mend = "add per_revolution, the counts in one turn of its shaft"
        yield (*key, "from"), f"{wire.source} gives {unit or 'on or off'}; {mend}"
    if wire.active_low and unit:
        yield (*key, "active_low"), "only a switch can be active-low; remove the key"
    if wire.calibration and not unit:
        yield (*key, "calibration"), "a switch has none; remove the key"
    if not wire.per_revolution:
        for stray in sorted(_COUNTER_KEYS & wire.model_fields_set):
            if getattr(wire, stray) != InputWiring.model_fields[stray].default:
                yield (*key, stray), "only a counter has this; add per_revolution, or remove it"
    elif own != "count":
        yield (
            (*key, "per_revolution"),
            f'{wire.source} gives {own or "on or off"}; a counter\'s profile has unit = "count"',
        )
    elif wire.wraps_at is None:
        yield (*key, "wraps_at"), "missing, and its profile has no integer type that would tell"


def _simulation(rig: Rig, name: str, wire: InputWiring, unit: str) -> Findings:
    if wire.simulated_by is None or rig.plant is None:
        return
    key, channels = ("input", name, "simulated_by"), rig.plant.channels
    if wire.simulated_by not in channels:
        yield key, unknown("plant channel", wire.simulated_by, channels)
    elif (given := channels[wire.simulated_by]) != unit:
        yield key, f"{wire.simulated_by} is in {given}; use one in {unit or 'on or off'}"


def _calculated(rig: Rig) -> Findings:
    every = rig.units
    units = {name: every[name] for name in rig.sensors}
    for name, table in rig.calculated.items():
        if name in units:
            yield ("calculated", name), "an input has this name; choose another"
        elif name in INPUT_UNITS:
            yield ("calculated", name), f"the interlocks need {name} wired; choose another name"
        try:
            Expression(table.expression, units, table.unit)
        except ValueError as error:
            yield ("calculated", name, "expression"), quoted(error)
        units[name] = table.unit
