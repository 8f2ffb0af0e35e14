"""The start and stop settings that an operator may change, and their bounds."""

from collections.abc import Mapping
from typing import Any

from controller.strategies.unwinding import PulsedUnwind
from knitrig.server.station.messages import Setting
from knitrig_ground.errors import InputError, Problem, unknown
from knitrig_ground.sentences import saying
from knitrig_ground.units import stated
from rig_configs.loader import load_rig
from rig_configs.rig import Rig
from rig_configs.schema import Choice, Number
from rig_configs.strategy_keys import key_range, strategy_keys

_UNTIMED = ("direct", "on-torque")


def adjustable(written: Rig, rig: Rig) -> dict[str, Setting]:
    """The values of `rig`, in bounds from the rig as it was written, so that they cannot creep."""
    start, stop, bounds = written.start, written.stop, written.dashboard
    wired = {*written.output, *written.input}
    starts, stops = start.modes_for(wired), stop.modes_for(wired)
    found = {"start.mode": Setting(rig.start.mode, choices=tuple(starts))}
    if "clutch_2" in wired:
        pair = bounds.delay or (0.0, max(1.0, 2 * (start.delay or 0.0)))
        found["start.delay"] = Setting(rig.start.delay, "s", *pair, unused_in=_UNTIMED)
    if start.speed:
        pair = bounds.speed or (start.speed / 2, start.speed)
        found["start.speed"] = Setting(rig.start.speed, "rad/s", *pair)
    pair = bounds.run_up or (start.run_up / 2, 2 * start.run_up)
    found["start.run_up"] = Setting(rig.start.run_up, "s", *pair)
    found["stop.mode"] = Setting(rig.stop.mode, choices=tuple(stops))
    if "brake" in wired:
        pair = bounds.lead or (0.0, max(0.25, 2 * stop.lead))
        found["stop.lead"] = Setting(rig.stop.lead, "s", *pair, unused_in=("coast",))
    pair = bounds.timeout or (stop.timeout / 2, 2 * stop.timeout)
    found["stop.timeout"] = Setting(rig.stop.timeout, "s", *pair)
    if wired >= set(PulsedUnwind.needs):
        found["stop.unwind"] = Setting(rig.stop.unwind, choices=("wait", "pulse"))
    values = {each.path: each.value for each in strategy_keys(rig)}
    for own in strategy_keys(written):
        value = values.get(own.path, own.value)
        others = tuple(m for m in (starts if own.table == "start" else stops) if m != own.mode)
        if isinstance(own.shape, Number):
            pair = key_range(written, own)
            found[own.path] = Setting(value, own.shape.unit or "", *pair, unused_in=others)
        else:
            choices = tuple(map(_word, own.shape.values))
            found[own.path] = Setting(_word(value), choices=choices, unused_in=others)
    return found


def with_settings(written: Rig, values: Mapping[str, Any]) -> Rig:
    """From values as a `Setting` has them. What is as written stays out of the rig's document."""
    before = adjustable(written, written)
    changes = {path: new for path, new in values.items() if new not in (None, before[path].value)}
    for own in (each for each in strategy_keys(written) if each.path in changes):
        new = changes[own.path]
        if isinstance(own.shape, Choice):
            changes[own.path] = {_word(each): each for each in own.shape.values}.get(new, new)
        elif own.shape.whole and isinstance(new, float) and new.is_integer():
            changes[own.path] = int(new)
    return load_rig(written, changes)


def _word(choice: object) -> str:
    return str(choice).lower() if isinstance(choice, bool) else str(choice)


def adjusted(written: Rig, rig: Rig, changes: Mapping[str, Any]) -> Rig:
    """The rig with the changes made, all or none. Raises InputError."""
    allowed = adjustable(written, rig)
    for path, value in changes.items():
        if path not in allowed:
            raise InputError(unknown("setting that an operator may change named", path, allowed))
        if value is None:
            raise InputError(Problem(saying("it needs a value; give one"), key=path))
    values = {path: setting.value for path, setting in allowed.items()} | dict(changes)
    try:
        changed = with_settings(written, values)
    except InputError as error:
        raise InputError(*(Problem(p.message, key=p.key) for p in error.problems)) from None
    for path, new in adjustable(written, changed).items():
        if path not in changes or new.min is None or new.max is None:
            continue
        # A value that went through another unit may have lost its last digit.
        slack = 1e-9 * abs(value := float(new.value or 0.0))
        if not new.min - slack <= value <= new.max + slack:
            mend = saying(
                "give {min} to {max}", min=stated(new.min, new.unit), max=stated(new.max, new.unit)
            )
            raise InputError(Problem(saying("out of bounds; {mend}", mend=mend), key=path))
    return changed
