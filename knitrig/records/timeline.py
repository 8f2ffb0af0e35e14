"""Turns a record's events into stretches of time: phases, and outputs that were on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from controller.testing.windows import spans
from knitrig.records.reader import Record
from knitrig_ground.events import Fault, PhaseEdge, Switched

Span = tuple[float, float]
Edges = dict[str, list[tuple[float, bool]]]
_RESOLUTION = 1000


@dataclass(frozen=True)
class Timeline:
    """When each phase lasted and each output was on. What never ended lasts to the run's end."""

    duration: float
    phases: dict[str, list[Span]]
    outputs: dict[str, list[Span]]
    faults: list[float]

    @classmethod
    def of(cls, record: Record) -> Self:
        """Read a record's events."""
        faults, end = [time for time, _, _ in record.events(Fault.kind)], record.duration
        phases: Edges = {}
        outputs: Edges = {role: [] for role in (*record.roles, *record.auxiliaries)}
        outputs |= {role: [(0.0, True)] for role in record.acting_at_first}
        for time, switched in Switched.within(record):
            outputs.setdefault(switched.output, []).append((time, switched.on))
        # A phase that a fault cuts short may never get an end of its own.
        cuts = [(time, False) for time in faults]
        for time, edge in PhaseEdge.within(record):
            phases.setdefault(edge.phase, [*cuts]).append((time, edge.edge == "begin"))
        return cls(end, _paired(phases, end), _paired(outputs, end), faults)


def visible(stretches: Iterable[Span], window: Span) -> list[Span]:
    """The parts of spans inside a window, joined where the gap would be too narrow to see."""
    start, end = window
    joined: list[Span] = []
    for begin, stop in stretches:
        if stop < start or begin > end:
            continue
        if joined and begin - joined[-1][1] < (end - start) / _RESOLUTION:
            begin = joined.pop()[0]
        joined.append((max(begin, start), min(stop, end)))
    return joined


def _paired(edges: Edges, end: float) -> dict[str, list[Span]]:
    return {name: [*spans(sorted(e, key=lambda edge: edge[0]), end)] for name, e in edges.items()}
