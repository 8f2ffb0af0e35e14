"""Takes from an instrument's file what a rig has a use for. What is ambiguous is named."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from knitrig.traces.clipping import clipping
from knitrig.traces.formats.recognition import read_sheet
from knitrig.traces.headings import is_electrical, key
from knitrig.traces.scales import values_in
from knitrig.traces.sheet import Column, Sheet
from knitrig.traces.timing import Timing
from knitrig.traces.trace import TIME, CsvOptions, Edge, Expected, Floats, Trace
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.arguments import COMMAS, switch_times
from knitrig_ground.errors import InputError, Problem, bad_argument, shown, unknown
from knitrig_ground.sentences import saying

_MOST_EDGES = 10_000


def read_file(path: str | os.PathLike[str], expected: Expected, options: CsvOptions) -> Trace:
    """Raises InputError, with the file, the line and the mend."""
    options = _checked(expected, options)
    switches = toggles_of(options)
    sheet = read_sheet(path, options, [*expected.inputs, *expected.outputs])
    timing = Timing(sheet, options)
    columns = _columns(sheet, timing.channels, expected, options)
    _check_columns(sheet, columns, len(timing.channels), expected, options)
    inputs = {}
    for name in (name for name in expected.inputs if name in columns):
        timing.of(columns[name])  # A fault in the times is the one to tell first.
        times, values = timing.samples(
            columns[name], _input(name, columns[name], expected, options)
        )
        if len(times):
            inputs[name] = times, values
            if clipped := clipping(values):
                sheet.notes.append(
                    saying(
                        "{name} seems clipped in {samples} samples.",
                        name=name,
                        samples=clipped.samples,
                    )
                )
    end = max((times[-1] for times, _ in inputs.values()), default=np.inf)
    edges = edges_of(switches)
    sheet.notes += [
        saying(
            "{switches} {name}: {toggles:g} s is after the end; {commas}.",
            switches=Argument("switches"),
            name=name,
            toggles=toggles[-1],
            commas=COMMAS,
        )
        for name, toggles in switches.items()
        if toggles and toggles[-1] > end
    ]
    for name in (name for name in expected.outputs if name in columns):
        edges += _edges(name, columns[name], timing.of(columns[name]), sheet.notes)
    edges.sort(key=lambda edge: edge.time)
    return Trace(sheet.source, inputs, tuple(edges), notes=(*sheet.notes,))


def toggles_of(options: CsvOptions) -> dict[str, list[float]]:
    switches = switch_times(Argument("switches"), options.switches)
    for name, times in switches.items():
        if any(a >= b for a, b in pairwise(times)):
            message = "its times must ascend; give the earliest first"
            raise bad_argument("switches", message, key=name)
    return switches


def edges_of(switches: dict[str, list[float]]) -> list[Edge]:
    return [
        Edge(time, name, count % 2 == 0)
        for name, toggles in switches.items()
        for count, time in enumerate(toggles)
    ]


def by_name(options: CsvOptions) -> CsvOptions:
    """A unit, gain or offset may be given under the heading that `columns` has for a name."""
    names = {key(heading): name for name, heading in options.columns.items()}
    units, gains, offsets = (
        {n if n in options.columns else names.get(key(n), n): str(v) for n, v in given.items()}
        for given in (options.units, options.gains, options.offsets)
    )
    return replace(options, units=units, gains=gains, offsets=offsets)


def _checked(expected: Expected, options: CsvOptions) -> CsvOptions:
    options, measured = by_name(options), [TIME, *expected.inputs]
    for keyword, kind, given, known in (
        (Argument("columns"), "input or output", options.columns, [*measured, *expected.outputs]),
        (Argument("units"), "input", options.units, measured),
        (Argument("gains"), "input", options.gains, measured[1:]),
        (Argument("offsets"), "input", options.offsets, measured[1:]),
        (Argument("switches"), "output", options.switches, expected.outputs),
    ):
        for name in given:
            if name not in known:
                raise InputError(Problem(unknown(kind, name, known), keyword))
    return options


def _columns(
    sheet: Sheet, channels: list[Column], expected: Expected, options: CsvOptions
) -> dict[str, Column]:
    """The column of each name that has one."""
    found: dict[str, Column] = {}
    names = [*expected.inputs, *(name for name in expected.outputs if name not in options.switches)]
    for name in (name for name in names if name in options.columns):
        column = sheet.given(name, options.columns[name])
        # One relay may serve two outputs, but a column of readings is only one thing.
        other = next((n for n, c in found.items() if c is column), column not in channels and TIME)
        if other and name in expected.inputs:
            raise sheet.error(
                f"one column is given as {other} and {name}; mend {Argument('columns')}"
            )
        found[name] = column
    for name in (name for name in names if name not in found):
        unit = expected.inputs[name].unit if name in expected.inputs else None
        if matches := sheet.matches(name, unit, [c for c in channels if c not in found.values()]):
            found[name] = sheet.only(name, matches)
    if not found and len(channels) == len(options.gains) == 1:
        return dict.fromkeys(options.gains, channels[0])
    return found


def _check_columns(
    sheet: Sheet, columns: dict[str, Column], count: int, expected: Expected, options: CsvOptions
) -> None:
    for name in (*options.gains, *options.offsets):
        if name not in columns:
            raise sheet.missing(name)
    if not any(name in columns for name in expected.inputs):
        raise sheet.missing(next(iter(expected.inputs), "an input"))
    # A column that was not recognised may be the sensor that seems to be missing.
    if len(set(columns.values())) < count:
        found = {expected.inputs[name].unit for name in columns if name in expected.inputs}
        sheet.notes += (
            saying(
                "No column was taken for {name}; if there is one, give {columns}.",
                name=name,
                columns=passing("columns", {name: "HEADING"}),
            )
            for name in ("torque", "speed")
            if name in expected.inputs and expected.inputs[name].unit not in found
        )
    for name in expected.outputs:
        if name in columns or name in options.switches:
            continue
        if name in expected.required:
            times, never = (passing("switches", {name: given}) for given in (["T", "..."], []))
            never = never.removeprefix(f"{Argument('switches')} ")  # A flag is said once.
            raise sheet.missing(name, f", or give its times with {times} or {never}")
        sheet.notes.append(
            saying("It has no column for {name}, which is taken to be off.", name=name)
        )


def _input(name: str, column: Column, expected: Expected, options: CsvOptions) -> Floats:
    unit, plausible = expected.inputs[name]
    values = values_in(unit, name, column, options)
    stated = name in options.units or name in options.gains or column.stated_unit(unit, name)
    if (
        not stated
        and (large := np.flatnonzero(np.abs(values) > plausible)).size > len(values) / 100
    ):
        data, likely = column.called(name), {"rad/s": "rpm", "N*m": "mN*m"}.get(unit, unit)
        message = f"has no unit, and {shown(data.text(large[0]))} is too much for {unit}"
        raise data.error(
            large[0], f"{message}; give {passing('units', {name: likely})}, or whichever it is"
        )
    return values


def _edges(name: str, column: Column, times: Floats, notes: list[str]) -> Iterator[Edge]:
    """An empty cell keeps the level of the row before."""
    data, unit = column.called(name), column.stated_unit()
    if is_electrical(unit):
        sizes = np.abs(data.numbers(unit))
        half = float(np.max(sizes, initial=0, where=~np.isnan(sizes))) / 2
        levels = np.where(np.isnan(sizes), np.nan, sizes > half)
        notes.append(
            saying(
                "{name} is taken to be on above {half} {unit}.",
                name=name,
                half=format(half, ".3g"),
                unit=unit,
            )
        )
    else:
        levels = data.levels()
    if not (timed := ~np.isnan(times)).all():
        times, levels = times[timed], levels[timed]
    if len(times) < 2:
        return
    if times[0] > times[-1]:
        times, levels = times[::-1], levels[::-1]
    rows = np.flatnonzero(~np.isnan(levels))
    changes = np.flatnonzero(np.diff(levels[rows], prepend=0.0))
    if len(changes) > _MOST_EDGES:
        mend = "check that it is the right column, or cut the start out"
        raise data.error(0, f"switches over {_MOST_EDGES} times; {mend}")
    for row in rows[changes]:
        doubt = times[row] - times[row - 1] if row else times[1] - times[0]
        yield Edge(float(times[row]), name, bool(levels[row]), float(doubt), bool(row))
