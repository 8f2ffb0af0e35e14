"""All that a file holds, in its own units, with no rig to say what is wanted."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from knitrig.records.channels import Channel, dataframe
from knitrig.records.decimation import thin
from knitrig.records.pictures import (
    ALARM,
    INK,
    TRACE,
    Plotted,
    new_figure,
    plain_text,
    tidy,
    with_gaps,
)
from knitrig.records.spreadsheet import save_columns
from knitrig.traces.cells import Cells
from knitrig.traces.clipping import Clipping, clipping
from knitrig.traces.formats.recognition import read_sheet
from knitrig.traces.from_file import by_name
from knitrig.traces.scales import own_unit, values_in
from knitrig.traces.sheet import Column, Sheet, require_size
from knitrig.traces.timing import Timing
from knitrig.traces.trace import TIME, CsvOptions, Floats
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem, shown, unknown
from knitrig_ground.sentences import saying
from knitrig_ground.units import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_PANELS = 12
_POINTS = 4000
_GAP = 1.9
"""A step this many times the usual one has lost a sample."""


@dataclass(frozen=True, eq=False)
class Measured:
    """One channel of a file."""

    name: str
    unit: str
    times: Floats
    values: Floats
    clipping: Clipping | None
    beyond: Floats
    """When it was marked as over range, and so has no sample."""

    def summary(self) -> dict[str, Any]:
        steps = np.diff(self.times)
        step = float(np.median(steps)) if len(steps) else 0.0
        gaps = np.flatnonzero(steps > _GAP * step)
        longest = int(np.argmax(steps)) if len(gaps) else None
        return {
            "unit": self.unit,
            "samples": len(self.times),
            "start": float(self.times[0]),
            "end": float(self.times[-1]),
            "rate": float(f"{1 / step:.9g}") if step > 1e-300 else None,
            "min": float(self.values.min()),
            "max": float(self.values.max()),
            "gaps": len(gaps),
            "longest_gap": None if longest is None else self.times[longest : longest + 2].tolist(),
            "clipped": self.clipping.samples if self.clipping else 0,
            "clipped_at": list(self.clipping.levels) if self.clipping else [],
        }


@dataclass(frozen=True, repr=False)
class Reading(Displayed, Plotted):
    """A scope's or logger's file, as it was understood."""

    source: str
    format: str
    notes: tuple[str, ...]
    """What was assumed or left out."""
    _channels: tuple[Measured, ...] = field(repr=False)

    @property
    def units(self) -> dict[str, str]:
        """Each channel's own unit, in the file's order; empty where it states none."""
        return {each.name: each.unit for each in self._channels}

    def channel(self, name: str) -> Channel:
        """A channel's samples, with their times in seconds."""
        for each in self._channels:
            if each.name == name:
                return Channel(name, each.unit, each.values, each.times)
        raise InputError(Problem(unknown("channel", name, self.units), self.source))

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig trace --json` prints."""
        channels = {each.name: each.summary() for each in self._channels}
        about = {"source": self.source, "format": self.format}
        return about | {"channels": channels, "notes": list(self.notes)}

    def rows(self) -> list[list[str]]:
        """The channels for people, with the headings first."""
        table = [["Channel", "Unit", "Samples", "Time (s)", "Rate", "Range", "Gaps", "Clipping"]]
        for name, seen in self.summary()["channels"].items():
            gaps = clipped = "none"
            if seen["gaps"]:
                before, after = seen["longest_gap"]
                gaps = f"{seen['gaps']}, up to {describe(after - before, 's')} at {before:.6g} s"
            if seen["clipped"]:
                levels = " and ".join(f"{level:.4g}" for level in seen["clipped_at"])
                clipped = f"{seen['clipped']} {f'at {levels}' if levels else 'over range'}"
            span, rate = (
                f"{seen['start']:.8g} to {seen['end']:.8g}",
                describe(seen["rate"], "Hz", 4),
            )
            extent = f"{seen['min']:.4g} to {seen['max']:.4g}"
            unit = seen["unit"] or "not stated"
            table.append([name, unit, str(seen["samples"]), span, rate, extent, gaps, clipped])
        return table

    def write_csv(self, file: str | os.PathLike[str]) -> None:
        """`time` in seconds, then each channel. A cell is empty where it has no sample."""
        headings = [TIME, *(n + f" [{unit}]" * bool(unit) for n, unit in self.units.items())]
        save_columns(file, headings, self._table(), ["%.15g"] * len(headings))

    def to_dataframe(self) -> "DataFrame":
        """Every channel by time. `attrs["units"]` has the units."""
        times, *columns = self._table()
        return dataframe(dict(zip(self.units, columns, strict=True)), self.units, times)

    def figure(self) -> "Figure":
        """The channels in their own units, a panel each, as a Matplotlib figure."""
        drawn = self._channels[:_MOST_PANELS]
        figure = new_figure(9.6, 0.9 + 1.6 * len(drawn))
        panels = figure.subplots(len(drawn), sharex=True, squeeze=False)[:, 0]
        for axes, channel in zip(panels, drawn, strict=True):
            times, values, least = channel.times, channel.values, 0.0
            if len(times) > _POINTS:
                least = 8 * (times[-1] - times[0]) / _POINTS
                times, values = thin(iter([(times, values)]), times[0], times[-1], _POINTS)
            dots = "." if len(times) < 100 else ""
            axes.plot(
                *with_gaps(times, values, least=least), color=TRACE, linewidth=0.9, marker=dots
            )
            for level in channel.clipping.levels if channel.clipping else ():
                axes.axhline(level, color=ALARM, linewidth=0.8, linestyle="--")
            unit = f" ({plain_text(channel.unit)})" * bool(channel.unit)
            axes.set_ylabel(plain_text(channel.name) + unit, size=9)
            tidy(axes)
        panels[-1].set_xlabel("time (s)", size=9)
        part = f", the first {len(drawn)} channels" * (len(drawn) < len(self._channels))
        figure.suptitle(plain_text(Path(self.source).name, 100) + part, size=10, color=INK)
        return figure

    def _table(self) -> list[Floats]:
        times = self._channels[0].times
        if all(np.array_equal(each.times, times) for each in self._channels):
            return [times, *(each.values for each in self._channels)]
        times = np.unique(np.concatenate([each.times for each in self._channels]))
        require_size(self.source, [len(times)] * len(self._channels))
        columns = np.full((len(self._channels), len(times)), np.nan)
        for column, each in zip(columns, self._channels, strict=True):
            column[np.searchsorted(times, each.times)] = each.values
        return [times, *columns]

    def _headline(self) -> str:
        return f"{Path(self.source).name}, {len(self._channels)} channels"

    def _grids(self) -> Iterator[Grid]:
        yield self.rows()
        yield [("note",), *((note,) for note in self.notes)]


def read_trace(file: str | os.PathLike[str], options: CsvOptions | None = None) -> Reading:
    """Read a scope's or logger's file. `options.columns` renames channels. Raises InputError."""
    sheet, channels = read_channels(file, options or CsvOptions())
    return Reading(sheet.source, sheet.format, tuple(sheet.notes), tuple(channels))


def read_channels(
    file: str | os.PathLike[str], options: CsvOptions
) -> tuple[Sheet, list[Measured]]:
    options = by_name(options)
    sheet = read_sheet(file, options)
    timing, channels = Timing(sheet, options), []
    names = _names(sheet, timing.channels, options)
    options = _under(names, sheet, options)
    for column, name in names.items():
        data = column.called(name)
        if isinstance(data, Cells) and not (data.is_numeric or data.is_levels):
            sheet.notes.append(
                saying("{name} holds no numbers, and is left out.", name=shown(name))
            )
            continue
        timing.of(column)  # A fault in the times is the one to tell first.
        unit = own_unit(name, column, options)
        if isinstance(data, Cells) and not data.is_numeric:
            values = data.levels()
        else:
            values = values_in(unit, name, column, options, strict=False)
        times, values = timing.samples(column, values)
        clipped = clipping(values)
        beyond = times[~(finite := np.isfinite(values))]
        if len(beyond):
            times, values = times[finite], values[finite]
        if len(times):
            channels.append(Measured(name, unit, times, values, clipped, beyond))
        else:
            sheet.notes.append(
                saying("{name} has no sample in range, and is left out.", name=shown(name))
            )
    if not channels:
        raise sheet.error("has no column of numbers but its times; export a channel too")
    return sheet, channels


def _names(sheet: Sheet, channels: list[Column], options: CsvOptions) -> dict[Column, str]:
    given = {sheet.given(n, text): n for n, text in options.columns.items() if n != TIME}
    names: dict[Column, str] = {}
    for column in channels:
        name = given.get(column, column.name)
        while column not in given and name in (TIME, *names.values(), *given.values()):
            name += f" ({column.place + 1})"
        names[column] = name
    return names


def _under(names: dict[Column, str], sheet: Sheet, options: CsvOptions) -> CsvOptions:
    """With each unit, gain and offset under its channel's name, however that was spelt."""

    def name_of(given: str) -> str:
        if given == TIME or given in names.values():
            return given
        if len(names) == 1 and not options.columns:
            [column] = names
            names[column] = given
        return names.get(sheet.given(given, given), TIME) if given not in names.values() else given

    units, gains, offsets = (
        {name_of(name): str(value) for name, value in each.items()}
        for each in (options.units, options.gains, options.offsets)
    )
    return replace(options, units=units, gains=gains, offsets=offsets)
