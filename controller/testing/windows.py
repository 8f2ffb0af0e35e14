"""The stretches of a recorded run that a check covers."""

from collections.abc import Iterator

from controller.states import PHASES
from controller.testing.measures import Trace, Window


def windows(trace: Trace, during: str | None, offsets: Window | None = None) -> Iterator[Window]:
    """Each time that a phase or state came round, or the whole run, cut down to `offsets`."""
    for begin, end in _spans(trace, during) if during else [(0.0, trace.duration)]:
        yield (begin + offsets[0], min(begin + offsets[1], end)) if offsets else (begin, end)


def first_start(trace: Trace) -> float | None:
    """When the motor was first switched on. Runs are aligned on it."""
    switches = trace.events("switch")
    return next((t for t, _, data in switches if data["output"] == "motor" and data["on"]), None)


def _spans(trace: Trace, name: str) -> Iterator[Window]:
    kind, began = "phase" if name in PHASES.values() else "state", None
    for time, _, data in trace.events(kind):
        inside = data[kind] == name and data.get("edge") != "end"
        if inside and began is None:
            began = time
        elif not inside and began is not None:
            yield began, time
            began = None
    if began is not None:
        yield began, trace.duration
