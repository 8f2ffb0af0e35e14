"""A campaign's table: a row for each cycle."""

import math
import os
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.language import named, quantity, tr
from controller.testing.cycle_row import OWN_COLUMNS
from controller.testing.drift import Drift
from knitrig.records.channels import Channel, dataframe
from knitrig.records.display import count_in_words
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.spreadsheet import save_columns
from knitrig.records.targets import require_csv_target
from knitrig_ground.arguments import Decimal
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import unknown
from knitrig_ground.events import CampaignPlanned, CycleDone

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Cycles(Displayed):
    """A row for each whole cycle of a campaign, in SI. `Record.cycles` makes one."""

    def __init__(self, record: Record, after: int = 0) -> None:
        self.units: dict[str, str] = dict.fromkeys(OWN_COLUMNS, "")
        """The unit of each column: `cycle`, `block`, `passed`, and then the figures."""
        self.checks: list[str] = []
        """The columns that hold a check's value."""
        self.planned = 0
        """How many cycles the test has."""
        self.first_failed: int | None = None
        """The first cycle that failed a check."""
        self.done = 0
        """How many are whole."""
        self._limits: dict[str, list[float | None]] = {}
        self._drifts: dict[str, tuple[float, int]] = {}
        for _, plan in CampaignPlanned.within(record):
            self.planned, self.units = plan.planned, self.units | plan.units
            self.checks += [name for name in plan.checks if name not in self.checks]
            self._limits |= plan.limits
            self._drifts |= plan.drifts
        self._columns = {name: array("d") for name in self.units}
        self._failed: dict[str, list[int]] = {}
        self.titles: dict[str, str] = {}
        """What to call some columns in `figure` and `overview`, in place of their names."""
        for _, row in CycleDone.within(record):
            self._add(row, listed=row.cycle > after)
        self.planned = max(self.planned, self.done)

    def _add(self, row: CycleDone, listed: bool) -> None:
        self.done = row.cycle
        self.first_failed = self.first_failed or (row.cycle if row.failed else None)
        if listed:
            cells = {
                **row.figures,
                "cycle": row.cycle,
                "block": row.block,
                "passed": not row.failed,
            }
            for name, column in self._columns.items():
                column.append(math.nan if (cell := cells.get(name)) is None else cell)
            for name in row.failed:
                self._failed.setdefault(name, []).append(row.cycle)

    def __len__(self) -> int:
        return len(self._columns["cycle"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Each row as a dict. A figure that could not be taken is None."""
        for cells in zip(*self._columns.values(), strict=True):
            row: dict[str, Any] = dict(zip(self.units, cells, strict=True))
            row = {name: None if math.isnan(cell) else cell for name, cell in row.items()}
            counts = {name: int(row[name]) for name in ("cycle", "block")}
            yield row | counts | {"passed": bool(row["passed"])}

    def channel(self, name: str) -> Channel:
        """A column. A figure that could not be taken is NaN."""
        if name not in self.units:
            raise RecordError(unknown("column", name, self.units))
        return Channel(name, self.units[name], np.array(self._columns[name]))

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig runs cycles --json` prints."""
        counts = {"planned": self.planned, "done": self.done, "first_failed": self.first_failed}
        return counts | {"units": self.units, "rows": list(self)}

    def to_dataframe(self) -> "DataFrame":
        """Indexed by cycle. `attrs["units"]` has the units."""
        columns = {name: self.channel(name).values for name in self.units}
        frame = dataframe(columns, self.units).astype({"cycle": int, "block": int, "passed": bool})
        return frame.set_index("cycle")

    def to_csv(self, file: str | os.PathLike[str], decimal: Decimal = "point") -> Path:
        """Write it, and return the file's path. `comma` brings semicolons."""
        require_csv_target(path := Path(file))
        formats = ["%d" if name in OWN_COLUMNS else "%.9g" for name in self.units]
        columns = [self.channel(name).values for name in self.units]
        save_columns(path, list(self.units), columns, formats, decimal_comma=decimal == "comma")
        return path

    def figure(self, columns: list[str] | None = None) -> "Figure":
        """A Matplotlib figure of the trends: of these columns, or the checks and main figures."""
        from knitrig.records.pictures import showable
        from knitrig.records.trends import main_columns, trends

        shown = [self.channel(name) for name in columns or main_columns(self.units, self.checks)]
        cycles, blocks = (self.channel(name).values for name in ("cycle", "block"))
        limits = {column.name: self._limit_lines(column.name) for column in shown}
        return showable(trends(cycles, blocks, shown, limits, self._failed, self._title))

    def _title(self, name: str) -> str:
        return self.titles.get(name) or named(name, "column")

    def _limit_lines(self, name: str) -> list[tuple[float, float, float]]:
        """Each level that a column had to keep, with its first cycle and its last."""
        own = (level for level in self._limits.get(name, ()) if level is not None)
        lines = {level: (1.0, float(self.done)) for level in own}
        if name in self._drifts:
            drift = Drift(*self._drifts[name], self.units[name])
            columns = (self._columns[each] for each in ("cycle", "block", name))
            for cycle, block, value in zip(*columns, strict=True):
                for level in () if math.isnan(value) else drift.limits(int(block), value) or ():
                    lines[level] = lines.get(level, (cycle,))[0], cycle
        return [(level, *span) for level, span in lines.items()]

    def overview(self) -> list[tuple[str, ...]]:
        """Each figure's first, last, lowest and highest value, for people, under headings."""
        table: list[tuple[str, ...]] = [
            (tr("Figure"), tr("First"), tr("Last"), tr("Lowest"), tr("Highest"))
        ]
        for name, unit in self.units.items():
            values = self.channel(name).values
            if name not in OWN_COLUMNS and len(values := values[~np.isnan(values)]):
                ends = values[0], values[-1], values.min(), values.max()
                table.append((self._title(name), *(quantity(float(value), unit) for value in ends)))
        return table

    def _headline(self) -> str:
        return count_in_words(vars(self))

    def _grids(self) -> Iterator[Grid]:
        yield self.overview()
