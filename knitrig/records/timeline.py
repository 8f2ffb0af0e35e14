"""Turns a record's events into stretches of time: phases, and outputs that were on."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from knitrig.records.reader import Record
from knitrig_ground.events import Fault, PhaseEdge, Switched, typed

Span = tuple[float, float]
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
        phases: defaultdict[str, list[float]] = defaultdict(list)
        outputs: defaultdict[str, list[float]] = defaultdict(list, {r: [] for r in record.roles})
        outputs.update({role: [0.0] for role in record.acting_at_first})
        faults = []
        for time, kind, data in record.events():
            match typed(kind, data):
                case PhaseEdge(phase, edge):
                    _add_edge(phases[phase], time, edge == "begin")
                case Switched(output, on):
                    _add_edge(outputs[output], time, on)
                case Fault():
                    faults.append(time)
                    # A phase that a fault cuts short may never get an end of its own.
                    for edges in phases.values():
                        _add_edge(edges, time, False)
        end = record.duration
        return cls(end, _paired(phases, end), _paired(outputs, end), faults)


def visible(spans: Iterable[Span], window: Span) -> list[Span]:
    """The parts of spans inside a window, joined where the gap would be too narrow to see."""
    start, end = window
    joined: list[Span] = []
    for begin, stop in spans:
        if stop < start or begin > end:
            continue
        if joined and begin - joined[-1][1] < (end - start) / _RESOLUTION:
            begin = joined.pop()[0]
        joined.append((max(begin, start), min(stop, end)))
    return joined


def _add_edge(edges: list[float], time: float, rising: bool) -> None:
    if rising == (len(edges) % 2 == 0):
        edges.append(time)


def _paired(edges: dict[str, list[float]], end: float) -> dict[str, list[Span]]:
    return {
        name: list(zip(times[::2], [*times[1::2], end], strict=False))
        for name, times in edges.items()
    }
