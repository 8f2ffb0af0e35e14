"""A record as one table, a block of rows at a time. Every format holds this table."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from knitrig.records.decimation import Series
from knitrig.records.reader import Record
from knitrig.records.schema import CHUNK_SAMPLES, Floats
from knitrig.records.setpoints import setpoint_chunks
from knitrig_ground.events import Switched

_FACTS = ("rig_name", "test", "mode", "started", "operator", "serial", "notes")


class Column(NamedTuple):
    name: str
    unit: str
    is_output: bool = False


class Table:
    """A row for each sample time, each switch and each value of a setpoint.

    An input with no sample at that time repeats its last, or its first if it has had none yet.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self.columns = [Column("time", "s")]
        self._switched = [*record.roles, *record.auxiliaries]
        for name, unit in record.units.items():
            while name in ("time", *record.roles, *(column.name for column in self.columns)):
                name += "_input"
            self.columns.append(Column(name, unit))
        self.columns += [Column(role, "", is_output=True) for role in self._switched]
        self.columns += [Column(name, unit) for name, unit in record.setpoint_units.items()]
        brief = record.brief()
        self.facts = {key: str(brief[key]) for key in (*_FACTS, "verdict")}
        if made_up := record.header.get("not_modelled"):
            self.facts["not_modelled"] = ", ".join(made_up)

    def blocks(self) -> Iterator[list[Floats]]:
        """A stretch of each column. There is always one block, if only an empty one."""
        record = self._record
        sources = [_Source(record.chunks(name)) for name in record.units]
        acting = record.acting_at_first
        sources += [_Source(self._switches(role), float(role in acting)) for role in self._switched]
        sources += [_Source(setpoint_chunks(record, n), np.nan) for n in record.setpoint_units]
        if not any(len(source.times) for source in sources):
            yield [np.empty(0) for _ in self.columns]
        while live := [source for source in sources if len(source.times)]:
            horizon = min(source.times[-1] for source in live)
            times = np.unique(np.concatenate([s.times[s.times <= horizon] for s in live]))
            yield [times, *(source.take(times) for source in sources)]

    def _switches(self, role: str) -> Iterator[Series]:
        events = Switched.within(self._record)
        edges = ((time, float(each.on)) for time, each in events if each.output == role)
        while some := list(islice(edges, CHUNK_SAMPLES)):
            times, levels = np.array(some).T
            yield times, levels


class _Source:
    """The samples of one column that are not yet in a row."""

    times: Floats
    _values: Floats

    def __init__(self, chunks: Iterator[Series], before: float | None = None) -> None:
        self._chunks = chunks
        self._refill()
        first = self._values[0] if len(self._values) else np.nan
        self._last = first if before is None else before

    def take(self, times: Floats) -> Floats:
        counts = np.searchsorted(self.times, times, side="right")
        used = counts[-1]
        column: Floats = np.append(self._last, self._values[:used])[counts]
        self._last, self.times, self._values = column[-1], self.times[used:], self._values[used:]
        if not len(self.times):
            self._refill()
        return column

    def _refill(self) -> None:
        self.times, self._values = next(self._chunks, (np.empty(0), np.empty(0)))
