"""Reads a trace from a record."""

import os
from itertools import chain

from knitrig.records.reader import Record
from knitrig.traces.trace import Edge, Expected, Trace
from knitrig_ground.events import Fault, Injection, Switched
from knitrig_ground.sentences import saying

_MARK = b"SQLite format 3\0"


def is_record(path: str | os.PathLike[str]) -> bool:
    """By its first bytes, or failing that by its suffix, so that damage is reported as such."""
    if os.fspath(path).lower().endswith(".sqlite"):
        return True
    try:
        if os.path.isfile(path):  # noqa: PTH113 - never raises
            with open(path, "rb") as file:  # noqa: PTH123
                return file.read(len(_MARK)) == _MARK
    except OSError:
        pass  # The reader of CSVs says why it cannot be read.
    return False


def read_record(
    path: str | os.PathLike[str], expected: Expected, start: float, longest: float
) -> Trace:
    """From `start` until `longest` after the next switching on, or until something went wrong."""
    with Record(os.fspath(path)) as record:
        edges = [Edge(0.0, role, True, seen=False) for role in record.acting_at_first]
        edges += (Edge(t, e.output, bool(e.on)) for t, e in Switched.within(record))
        edges = [edge for edge in edges if edge.output in expected.outputs]
        began = next((e.time for e in edges if e.on and e.seen and e.time >= start), max(start, 0))
        end, notes = began + longest, []
        events = chain(record.events(Fault.kind), record.events(Injection.kind))
        if upsets := [event.time for event in events if began < event.time < end]:
            end = min(upsets)
            notes.append(saying("It is used up to the fault at {end:.3f} s.", end=end))
        inputs = {
            name: series
            for name in expected.inputs
            if name in record.units and len((series := record.samples(name, start, end))[0])
        }
    return Trace(os.fspath(path), inputs, tuple(edges), True, tuple(notes))
