"""The stretches of a recorded run that a check covers."""

from collections.abc import Iterator

from controller.states import PHASES
from controller.testing.measures import Trace, Window
from knitrig_ground.events import Entered, PhaseEdge, Switched


def windows(trace: Trace, during: str | None, offsets: Window | None = None) -> Iterator[Window]:
    """Each time that a phase or state came round, or the whole run, cut down to `offsets`."""
    for begin, end in _spans(trace, during) if during else [(0.0, trace.duration)]:
        yield (begin + offsets[0], min(begin + offsets[1], end)) if offsets else (begin, end)


def first_start(trace: Trace) -> float | None:
    """When the motor was first switched on. Runs are aligned on it."""
    return next((t for t, e in Switched.within(trace) if e == Switched("motor", True)), None)


def _spans(trace: Trace, name: str) -> Iterator[Window]:
    if name in PHASES.values():
        moves = ((time, e == PhaseEdge(name, "begin")) for time, e in PhaseEdge.within(trace))
    else:
        moves = ((time, e.state == name) for time, e in Entered.within(trace))
    began = None
    for time, inside in moves:
        if inside and began is None:
            began = time
        elif not inside and began is not None:
            yield began, time
            began = None
    if began is not None:
        yield began, trace.duration
