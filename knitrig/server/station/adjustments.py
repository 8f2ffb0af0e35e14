"""The start and stop settings that an operator may change, and their bounds."""

from collections.abc import Mapping
from typing import Any

from knitrig.server.station.messages import Setting
from knitrig_ground.errors import InputError, Problem, unknown
from knitrig_ground.sentences import saying
from knitrig_ground.units import stated
from rig_configs.loader import load_rig
from rig_configs.rig import Rig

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
    return found | {"stop.timeout": Setting(rig.stop.timeout, "s", *pair)}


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
        changed = load_rig(written, {k: v for k, v in values.items() if v is not None})
    except InputError as error:
        raise InputError(*(Problem(p.message, key=p.key) for p in error.problems)) from None
    for path, new in adjustable(written, changed).items():
        if path not in changes or new.min is None or new.max is None:
            continue
        # A value that went through another unit may have lost its last digit.
        if not new.min * (1 - 1e-9) <= float(new.value or 0.0) <= new.max * (1 + 1e-9):
            mend = saying(
                "give {min} to {max}", min=stated(new.min, new.unit), max=stated(new.max, new.unit)
            )
            raise InputError(Problem(saying("out of bounds; {mend}", mend=mend), key=path))
    return changed
