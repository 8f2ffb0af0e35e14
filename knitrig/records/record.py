"""A record as users get it: the reader, with the tables and figures that are built on that."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.testing.cycle_row import OWN_COLUMNS
from controller.testing.windows import first_start
from knitrig.records import reader
from knitrig.records.channels import Channel, dataframe
from knitrig.records.comparison import MOST_RUNS
from knitrig.records.cycles import Cycles
from knitrig.records.display import check_mark
from knitrig.records.errors import RecordError
from knitrig.records.export.table import Table
from knitrig_ground.arguments import several
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.sentences import saying
from knitrig_ground.units import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Record(Displayed, reader.Record):
    """A run's record, read-only. Times are seconds from its start; windows include both ends."""

    def channel(self, name: str) -> Channel:
        """An input's own samples, with their times and unit."""
        times, values = self.samples(name)
        return Channel(name, self.units[name], values, times)

    def cycles(self) -> Cycles:
        """The row of each whole cycle so far."""
        if not (table := Cycles(self)).units.keys() - set(OWN_COLUMNS):
            raise RecordError(
                saying(
                    "{path} has no rows of cycles. Run a test that has a repeat.", path=self.path
                )
            )
        return table

    def to_dataframe(self) -> "DataFrame":
        """Inputs and outputs by time, as an export has them. `attrs["units"]` has the units."""
        table = Table(self)
        times, *values = map(np.concatenate, zip(*table.blocks(), strict=True))
        units = {column.name: column.unit for column in table.columns[1:]}
        return dataframe(dict(zip(units, values, strict=True)), units, times)

    def figure(self, against: Sequence[Path | str] = ()) -> "Figure":
        """A Matplotlib figure of the whole run, or of it (A) over the records in `against`."""
        from knitrig.records.overlay import whole
        from knitrig.records.pictures import showable
        from knitrig.records.plots import overview

        if not (others := several(against)):
            return showable(overview(self, self.summary()["checks"]))
        if len(others) >= MOST_RUNS:
            raise RecordError(f"Give at most {MOST_RUNS - 1} other records, not {len(others)}.")
        with ExitStack() as stack:
            records = [self, *(stack.enter_context(reader.Record(path)) for path in others)]
            return showable(whole(records, [first_start(record) or 0.0 for record in records]))

    def _headline(self) -> str:
        return run_headline(self._run())

    def _grids(self) -> Iterator[Grid]:
        return run_grids(self._run())

    def _run(self) -> dict[str, Any]:
        """From the file anew, since a record is also shown after it is closed."""
        try:
            with reader.Record(self.path) as record:
                return record.summary()
        except RecordError:
            return {"verdict": "unreadable", "record": self.path, **self.header}


def run_headline(run: Mapping[str, Any]) -> str:
    """`run` is a summary. That of a run whose record failed lacks the header's keys."""
    names = ", ".join(run[key] for key in ("rig_name", "test") if key in run)
    unsafe = "; NOT CONFIRMED SAFE" * (run.get("safe_state_confirmed") is False)
    return f"{run['verdict']} ({run.get('mode')}){unsafe}; {names or run['record']}"


def run_grids(run: Mapping[str, Any]) -> Iterator[Grid]:
    if fault := run.get("fault"):
        yield [
            ("fault", "what happened"),
            (fault["cause"], f"{fault['message']} {fault['advice']}"),
        ]
    checks = sorted(run.get("checks", ()), key=lambda check: check["passed"])
    marked = ((c["name"], check_mark(c), c["message"]) for c in checks)
    yield [("check", "", ""), *marked]
    ranges = (
        (name, seen["count"], *(describe(seen[end], seen["unit"]) for end in ("min", "max")))
        for name, seen in run.get("inputs", {}).items()
        if seen["count"]
    )
    yield [("input", "samples", "min", "max"), *ranges]
    yield [("note",), *((remark["message"],) for remark in run.get("remarks", ()))]
    yield [("record",), (run["record"],)]
