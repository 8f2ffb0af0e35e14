"""Takes a cycle's waveforms out of a record that is being written. Later ones reuse the room."""

import sqlite3
from dataclasses import asdict, dataclass, replace

import numpy as np

from knitrig.records.schema import FORMAT, SAMPLE_TYPE, chunk_row, to_json
from knitrig_ground.events import Adjusted, CycleEdge, Entered, PhaseEdge, StepBegun, Switched

_ROUTINE = [each.kind for each in (Switched, Adjusted, Entered, PhaseEdge, StepBegun, CycleEdge)]


@dataclass(frozen=True)
class Dropped:
    """The cycles from `first` to `last`, and their times."""

    first: int
    last: int
    start: float
    end: float


class Thinner:
    """Works inside the store's transaction, so a record always says what it lacks."""

    def __init__(self, db: sqlite3.Connection, inputs: list[str]) -> None:
        self._db, self._inputs = db, inputs
        self._stretch: Dropped | None = None
        self._meta_id: int | None = None
        self._event_id = 0

    def drop(self, cycle: Dropped) -> None:
        db, before = self._db, self._stretch
        if before and (before.last + 1, before.end) == (cycle.first, cycle.start):
            stretch = replace(before, last=cycle.last, end=cycle.end)
        else:
            stretch, self._meta_id = cycle, None
        if before is None:
            db.execute(f"PRAGMA user_version = {FORMAT}")
        for name in self._inputs:
            self._drop_samples(name, stretch)
        self._drop_events(cycle)
        row = self._meta_id, to_json(asdict(stretch))
        self._meta_id = db.execute("REPLACE INTO meta VALUES (?, 'dropped', ?)", row).lastrowid
        self._stretch = stretch

    def _drop_samples(self, name: str, stretch: Dropped) -> None:
        """Those at its very ends stay, since they belong to its neighbours too."""
        db, span = self._db, (name, stretch.start, stretch.end)
        overlapping = "FROM chunks WHERE input = ?1 AND last_time > ?2 AND first_time < ?3"
        db.execute(f"DELETE {overlapping} AND first_time > ?2 AND last_time < ?3", span)
        for number, *blobs in db.execute(
            f"SELECT id, times, samples {overlapping}", span
        ).fetchall():
            times, values = (np.frombuffer(blob, SAMPLE_TYPE) for blob in blobs)
            kept = (times <= stretch.start) | (times >= stretch.end)
            row = chunk_row(name, times[kept].tolist(), values[kept].tolist())
            db.execute("REPLACE INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (number, *row))

    def _drop_events(self, cycle: Dropped) -> None:
        """By their order, since the last of one cycle and the first of the next share a time."""
        edges = (
            to_json(CycleEdge(cycle.first, "begin").data),
            to_json(CycleEdge(cycle.last, "end").data),
        )
        found = self._db.execute(
            "SELECT id FROM events WHERE id > ? AND kind = ? AND data IN (?, ?) "
            "ORDER BY id LIMIT 2",
            (self._event_id, CycleEdge.kind, *edges),
        ).fetchall()
        if len(found) == 2:  # Not so in a record that was overwritten.
            (first,), (self._event_id,) = found
            kinds = ",".join("?" * len(_ROUTINE))
            self._db.execute(
                f"DELETE FROM events WHERE id BETWEEN ? AND ? AND kind IN ({kinds})",
                (first, self._event_id, *_ROUTINE),
            )
