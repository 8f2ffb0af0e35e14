"""Finds when each sample was taken. A sample's number is never taken for seconds."""

import math
from itertools import pairwise

import numpy as np

from knitrig.traces.cells import Cells, Numbers
from knitrig.traces.headings import is_count, is_unit, is_unit_like, key, spelt
from knitrig.traces.sheet import Column, Sheet, Steps
from knitrig.traces.trace import TIME, CsvOptions, Floats
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.arguments import quantity
from knitrig_ground.errors import InputError, Problem, bad_argument, shown
from knitrig_ground.sentences import saying
from knitrig_ground.units import describe, unit_factor

_SLOWEST_STEP = 0.5
"""No start is logged this slowly, so bare times with such steps are hardly seconds."""


def time_columns(sheet: Sheet, options: CsvOptions) -> list[Column]:
    """By their headings alone. Where each channel has one before it, there are several."""
    if TIME in options.columns:
        return [sheet.given(TIME, options.columns[TIME])]
    found = sheet.matches(TIME, "s", sheet.columns)
    if not found and sheet.columns:
        unit = sheet.columns[0].stated_unit()
        if is_unit_like(unit) and is_unit(unit, "s"):
            found = [column for column in sheet.columns if column.stated_unit() == unit]
    if all(a.heading == b.heading and b.place > a.place + 1 for a, b in pairwise(found)):
        return found
    return [sheet.only(TIME, found)]


class Timing:
    """The channels of a sheet, and the times of each."""

    def __init__(self, sheet: Sheet, options: CsvOptions) -> None:
        self._sheet, self._options = sheet, options
        self._period = _period(options)
        self._known: dict[int, Floats] = {}
        own = TIME not in options.columns and all(c.clock is not None for c in sheet.columns[1:])
        own &= any(column.clock is not None for column in sheet.columns)
        self._axes = [] if own else time_columns(sheet, options)
        if not (own or self._axes):
            self._axes = self._unnamed_axis()
        clocks = [column.clock for column in sheet.columns if isinstance(column.clock, Column)]
        self.channels = [
            column
            for column in sheet.columns
            if column not in (*self._axes, *clocks) and not _counts(column)
        ]

    def of(self, column: Column) -> Floats:
        """In seconds, for each of its rows; NaN for a row with none. They may all descend."""
        clock = column.clock
        if self._axes and (clock is None or TIME in self._options.columns):
            before = [axis for axis in self._axes if axis.place < column.place]
            clock = before[-1] if before else self._axes[0]
        count = _length(column)
        if isinstance(clock, Column):
            if id(clock) not in self._known:
                self._known[id(clock)] = self._read(clock)
            times = self._known[id(clock)]
        elif isinstance(clock, np.ndarray):
            times = _checked(clock, Numbers(self._sheet.source, TIME, clock))
        else:
            times = self._stepped(np.arange(count, dtype=np.float64), clock or self._sheet.steps)
        if len(times) != count:
            message = f"{shown(column.name)} has {count} values for {len(times)} times"
            raise self._sheet.error(f"{message}; check {passing('columns', {TIME: 'HEADING'})}")
        return times

    def samples(self, column: Column, values: Floats) -> tuple[Floats, Floats]:
        """Those that have both a time and a value, earliest first."""
        times = self.of(column)
        if not (filled := ~(np.isnan(values) | np.isnan(times))).all():
            times, values = times[filled], values[filled]
        if len(times) and times[0] > times[-1]:
            times, values = times[::-1], values[::-1]
        if np.count_nonzero(times[1:] == times[:-1]) > len(times) / 4:
            message = "many rows have the same time, so their instants are unknown"
            raise column.called(TIME).error(1, f"{message}; save the times with more decimals")
        return times, values

    def _unnamed_axis(self) -> list[Column]:
        """The first column, if it counts the rows, or else looks like nothing but a time."""
        sheet = self._sheet
        first, told = sheet.columns[0], self._period or sheet.steps
        if _counts(first):
            return [first]
        clocks = [c for c in sheet.columns if isinstance(c.data, Cells) and ":" in c.data.first]
        if clocks and not self._period:
            return clocks[:1]
        unnamed = key(first.heading) in ("", "x", "xaxis", "xvalue", "source")
        numeric = isinstance(first.data, Numbers) or first.data.is_numeric
        if unnamed and numeric and len(sheet.columns) > 1:
            values = first.called(TIME).numbers(first.stated_unit(), strict=False)
            steps = np.diff(values[np.isfinite(values)])
            if len(steps) and np.all(steps == 1):
                return [first]
            rises = len(steps) and np.all(steps >= 0) and np.median(steps) > 0
            stated = sheet.steps and np.allclose(steps, sheet.steps.period, rtol=0.5, atol=0)
            if rises and not self._period and (stated or not sheet.steps):
                if not (stated or TIME in self._options.units or first.stated_unit()):
                    sheet.notes.append(
                        saying("The first column is taken to be the time in seconds.")
                    )
                return [first, *(c for c in sheet.columns[2:-1] if _repeats(c, first))]
        if not told:
            raise sheet.missing(TIME, f", or give the step with {passing('period', '1 ms')}")
        return []

    def _read(self, column: Column) -> Floats:
        data, told = column.called(TIME), self._options.units.get(TIME)
        if isinstance(data, Cells) and ":" in data.first:
            return _checked(data.clock(), data)
        counts = is_count(column.heading) or is_count(column.unit)
        unit = spelt(told, "s") if told else "" if counts else column.stated_unit("s", TIME)
        if self._sheet.steps and not (told or is_unit(unit, "s")):
            unit, counts = "", counts or bool(unit)  # "Sequence", in some other language.
        try:
            factor = unit_factor(unit, "s")
        except ValueError as error:
            if told:
                raise bad_argument("units", str(error), key=TIME) from None
            message = f"{error}, there or with {passing('units', {TIME: 'UNIT'})}"
            raise InputError(Problem(message, self._sheet.source, column.line, TIME)) from None
        times = _checked(data.numbers(unit or "s"), data)
        filled = times[~np.isnan(times)]
        step = float(np.median(np.abs(np.diff(filled[:10_000])))) if len(filled) > 1 else 0.0
        stated = self._sheet.steps
        counts &= bool(stated or factor == 1)  # To say that they are milliseconds gives the step.
        if step == 1 and stated and not math.isclose(stated.period, factor, rel_tol=0.01):
            counts = True
        if (counts and step >= 1) or (step == 1 and not unit and (self._period or stated)):
            return self._stepped(times - filled[0] * (filled[0] == 1), stated)
        if not unit and step >= _SLOWEST_STEP:
            message = f"has no unit, and steps of {step:g} are long for seconds"
            mend = f"give {passing('units', {TIME: 'ms'})}, or whichever it is"
            numbers = f", or {passing('period', '1 ms')} if it numbers the samples" * (step == 1)
            raise data.error(1, f"{message}; {mend}{numbers}")
        if self._period:
            self._sheet.note(
                saying(
                    "It has times of its own, so {period} is not used.", period=Argument("period")
                )
            )
        return times if factor == 1 else times * factor

    def _stepped(self, numbers: Floats, stated: Steps | None) -> Floats:
        start, period = stated or (0.0, 0.0)
        if not 1e-15 <= (period := self._period or period) <= 1e6 or not abs(start) < 1e15:
            message = "numbers its samples, but does not say how far apart they are"
            raise self._sheet.error(f"{message}; give the step with {passing('period', '1 ms')}")
        self._sheet.note(
            saying(
                "Times are counted from {start:g} s in steps of {period}.",
                start=start,
                period=describe(period, "s", 6),
            )
        )
        times: Floats = np.round(start + numbers * period, 9 - math.floor(math.log10(period)))
        return times


def _period(options: CsvOptions) -> float | None:
    if options.period is None:
        return None
    if not 1e-15 <= (period := quantity(Argument("period"), options.period, "s")) <= 1e6:
        raise bad_argument("period", 'is no step in time; write it as in "1 ms"')
    return period


def _length(column: Column) -> int:
    return len(column.data.lines if isinstance(column.data, Cells) else column.data.values)


def _counts(column: Column) -> bool:
    """It is headed as the samples' numbers, and holds them."""
    if not (is_count(column.heading) or is_count(column.unit)):
        return False
    if isinstance(column.data, Cells) and not column.data.is_numeric:
        return False
    values = column.called(TIME).numbers(column.stated_unit(), strict=False)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return bool(len(steps) and np.all(steps >= 1) and np.median(steps) == 1)


def _repeats(column: Column, first: Column) -> bool:
    one, other = column.data, first.data
    if isinstance(one, Numbers) and isinstance(other, Numbers):
        return np.array_equal(one.values, other.values)
    return isinstance(one, Cells) and isinstance(other, Cells) and one.joined == other.joined


def _checked(times: Floats, data: Cells | Numbers) -> Floats:
    if np.any(np.abs(times) >= 1e15):
        raise data.error(0, "its times are out of range; check their unit")
    if np.all(times[1:] >= times[:-1]):
        return times
    rows = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[rows])
    newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
    if (wrong := np.flatnonzero(steps > 0 if newest_first else steps < 0)).size:
        before, row = rows[wrong[0] : wrong[0] + 2]
        mend = "sort the rows by time, or give each run a file of its own"
        raise data.error(row, f"{shown(data.text(row))} follows {shown(data.text(before))}; {mend}")
    return times
