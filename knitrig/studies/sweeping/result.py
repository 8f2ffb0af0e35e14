"""What `sweep` gives back: a table with a row for each point."""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from knitrig.records.channels import Channel, dataframe
from knitrig.records.files import replacing
from knitrig.records.pictures import save
from knitrig.records.spreadsheet import Block, write_table
from knitrig.records.targets import require_csv_target
from knitrig.studies.sweeping.jobs import ERROR, GOOD
from knitrig.studies.sweeping.points import Points
from knitrig_ground.arguments import several
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem, unknown
from knitrig_ground.units import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_BLOCK = 10_000
_MOST_REASONS = 5


@dataclass(repr=False)
class Sweep(Displayed):
    """`result[name]` is a column, of settings or of figures, in SI and in the order of points."""

    points: Points
    figures: dict[str, str]
    """The unit of each figure, by name."""
    values: NDArray[np.float64]
    """NaN where a point gave none; a time is infinite if the machine never got there."""
    status: list[str]
    """`done`, `error` or a test's verdict; `fail` if the machine does not start or stop."""
    messages: dict[int, str]
    """Why a point failed."""
    resumed: int = 0
    """How many points an earlier run had finished."""
    table: Path | None = None
    """The CSV file in `out`."""
    show: Sequence[str] = ()
    implied: dict[str, str] = field(default_factory=dict)
    """What was set at every point for the swept values to count."""

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.figures:
            return self.values[:, list(self.figures).index(name)]
        if name not in self.points.paths:
            raise InputError(Problem(unknown("column", name, [*self.figures, *self.points.paths])))
        column = self.points.paths.index(name)
        return np.array([row[column] for row in self.points.rows(range(len(self)))])

    @property
    def passed(self) -> bool:
        """Every point started and stopped, with no error, failed check or trip."""
        return set(self.status) <= set(GOOD)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yields each point by column; a figure that is not finite is None."""
        for first in range(0, len(self), _BLOCK):
            yield from self._rows(range(len(self))[first : first + _BLOCK])

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each setting and figure."""
        return {path: self.points.units.get(path, "") for path in self.points.paths} | self.figures

    def channel(self, name: str) -> Channel:
        """A column with its unit."""
        values = self[name]
        return Channel(name, self.units[name], values)

    def to_dataframe(self) -> "DataFrame":
        """A row for each point, with its `status` and `message`. `attrs["units"]` has the units."""
        messages = [self.messages.get(index, "") for index in range(len(self))]
        columns = {name: self[name] for name in self.units}
        return dataframe({**columns, "status": self.status, "message": messages}, self.units)

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig sweep --json` prints."""
        peaks = np.where(np.isin(self.status, GOOD), self["peak"], np.nan)
        lowest = [int(np.nanargmin(peaks))] if np.isfinite(peaks).any() else []
        reasons = Counter(self.messages[n] for n in sorted(self.messages))
        return {
            "points": len(self),
            "resumed": self.resumed,
            "implied": self.implied,
            "status": dict(Counter(self.status)),
            "reasons": dict(reasons.most_common(_MOST_REASONS)),
            "figures": {name: self._spread(name) for name in self.figures},
            "lowest_peak": next(self._rows(lowest)) if lowest else None,
            "table": self.table and str(self.table),
        }

    def write_csv(self, file: str | os.PathLike[str]) -> None:
        """In SI. A figure that a point did not give, or never reached, is an empty cell."""
        require_csv_target(Path(file), "file")
        formats = ["%.14g"] * len(self.points.paths) + ["%.9g"] * len(self.figures) + ["%s"] * 2
        blocks = (self._columns(first) for first in range(0, len(self), _BLOCK))
        with replacing(Path(file), "table") as draft:
            write_table(draft, self._names, formats, blocks)

    def plot(self, file: str | os.PathLike[str], show: Sequence[str] = ()) -> None:
        """Draw the figures in `show` as curves, a heat map or histograms, whichever suits."""
        save(self.figure(show), file)

    def figure(self, show: Sequence[str] = ()) -> "Figure":
        """What `plot` draws, as a Matplotlib figure."""
        from knitrig.studies.sweeping.plot import draw

        names = several(show) or self.show or self._usual()
        columns = {name: (self[name], self.figures.get(name, "")) for name in names}
        return draw(self.points, columns, ~np.isin(self.status, GOOD))

    def _usual(self) -> list[str]:
        """The peak, and what a lower peak costs."""
        given = [name for name in self.figures if np.isfinite(self[name]).any()]
        if "start_peak" in self.figures:
            return ["start_peak", "stop_peak"] if "stop_peak" in given else ["peak"]
        return ["peak", *[name for name in ("stop_angle", "run_up_time") if name in given][:1]]

    @property
    def _names(self) -> list[str]:
        return [*self.points.paths, *self.figures, "status", "message"]

    def _rows(self, block: Sequence[int]) -> Iterator[dict[str, Any]]:
        parts = zip(block, self.points.rows(block), self.values[list(block)].tolist(), strict=True)
        for index, settings, values in parts:
            figures = (value if math.isfinite(value) else None for value in values)
            cells = (*settings, *figures, self.status[index], self.messages.get(index, ""))
            yield dict(zip(self._names, cells, strict=True))

    def _columns(self, first: int) -> Block:
        block = range(len(self))[first : first + _BLOCK]
        settings = [
            np.array(column) if set(map(type, column)) <= {int, float} else [*map(_text, column)]
            for column in zip(*self.points.rows(block), strict=True)
        ]
        values = self.values[first : first + _BLOCK].T
        messages = [self.messages.get(index, "") for index in block]
        finite = np.where(np.isfinite(values), values, np.nan)
        return [*settings, *finite, self.status[first : first + _BLOCK], messages]

    def _spread(self, name: str) -> dict[str, Any]:
        column = self[name]
        finite = column[np.isfinite(column)]
        marks = np.percentile(finite, (0, 5, 50, 95, 100)).tolist() if len(finite) else [None] * 5
        return dict(zip(("min", "p5", "median", "p95", "max"), marks, strict=True)) | {
            "unit": self.figures[name],
            "not_reached": int(np.isinf(column).sum()),
        }

    def _headline(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in Counter(self.status).items())
        return f"{len(self)} simulated points over {', '.join(self.points.paths)}: {counts}"

    def _grids(self) -> Iterator[Grid]:
        marks = ("min", "median", "max")
        spreads: dict[str, Any] = {name: self._spread(name) for name in self.figures}
        rows = (
            (name, *(describe(s[mark], s["unit"]) for mark in marks))
            for name, s in spreads.items()
            if s["min"] is not None
        )
        yield [("figure", *marks), *rows]
        yield [("why points failed", "points"), *Counter(self.messages.values()).most_common()]


def blank(points: Points, figures: dict[str, str]) -> Sweep:
    values = np.full((len(points), len(figures)), np.nan)
    return Sweep(points, figures, values, [ERROR] * len(points), {})


def _text(setting: object) -> str:
    if isinstance(setting, float):
        return f"{setting:.14g}"
    return setting if isinstance(setting, str) else str(setting).lower()
