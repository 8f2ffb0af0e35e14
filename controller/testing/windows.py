"""The stretches of a recorded run that a check covers."""

from collections.abc import Iterable, Iterator

from controller.states import PHASES
from controller.testing.measures import Trace, Window
from knitrig_ground.events import CycleEdge, Entered, PhaseEdge, Switched


def windows(trace: Trace, during: str | None, offsets: Window | None = None) -> Iterator[Window]:
    """Each time that a phase or state came round, or the whole run, cut down to `offsets`."""
    for begin, end in spans(_edges(trace, during) if during else [(0.0, True)], trace.duration):
        yield (begin + offsets[0], min(begin + offsets[1], end)) if offsets else (begin, end)


def within(found: Iterable[Window], span: Window, trace: Trace, input: str) -> Iterator[Window]:
    """The parts of windows inside a span, but for those that are cut too short for a sample."""
    for begin, end in found:
        if begin < span[1] and end > span[0]:
            part = max(begin, span[0]), min(end, span[1])
            if (span[0] <= begin and end < span[1]) or any(trace.chunks(input, *part)):
                yield part


def first_start(trace: Trace) -> float | None:
    """When the motor was first switched on. Runs are aligned on it."""
    return next((t for t, e in Switched.within(trace) if e == Switched("motor", True)), None)


def spans(edges: Iterable[tuple[float, bool]], end: float) -> Iterator[Window]:
    """From each edge into something to the next out of it, or else to the `end`."""
    began = None
    for time, inside in edges:
        if inside and began is None:
            began = time
        elif not inside and began is not None:
            yield began, time
            began = None
    if began is not None:
        yield began, end


def _edges(trace: Trace, name: str) -> Iterator[tuple[float, bool]]:
    if name == "cycle":
        return ((time, each.edge == "begin") for time, each in CycleEdge.within(trace))
    if name in PHASES.values():
        return ((t, e.phase == name and e.edge == "begin") for t, e in PhaseEdge.within(trace))
    return ((time, entered.state == name) for time, entered in Entered.within(trace))
