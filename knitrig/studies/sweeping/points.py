"""Which points a sweep visits: a grid, random samples, or samples at every node of a grid."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from knitrig.studies.ranges import (
    Range,
    latin_hypercube,
    read_range,
    read_tolerance,
    with_last_unit,
)
from knitrig.studies.variants import Variable, variable
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, bad_argument, shown
from rig_configs.loader import load_rig
from rig_configs.paths import join_path, parse_override, split_path
from rig_configs.rig import Rig

MOST_POINTS = 1_000_000
MOST_PATHS = 16
_USUAL_SAMPLES = 200
MOST_CHOICES = 100
"""Of a setting that is not a number."""
STEPS = 21

Value = float | str | bool
_STEPPED = re.compile(r"(.*?)(?::\s*(\d{1,99}))?\s*", re.DOTALL)
_NORMAL = re.compile(r"\s*normal\s*\((.*)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class Points:
    """The last grid path changes fastest, and the samples faster still."""

    grid: dict[str, list[Value]]
    drawn: dict[str, list[float]]
    """The same samples serve at every node, so that nodes differ by their settings alone."""
    units: dict[str, str]
    numbers: bool
    """Whether every path is that of a number."""

    @property
    def paths(self) -> list[str]:
        return [*self.grid, *self.drawn]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the grid, then the number of samples."""
        return (*map(len, self.grid.values()), max(map(len, self.drawn.values()), default=1))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def rows(self, indices: Sequence[int]) -> list[tuple[Value, ...]]:
        *nodes, sample = (each.tolist() for each in np.unravel_index(indices, self.shape))
        columns = [*zip(self.grid.values(), nodes, strict=True)]
        columns += [(list_, sample) for list_ in self.drawn.values()]  # type: ignore[misc]
        return list(zip(*([values[n] for n in at] for values, at in columns), strict=True))


def make_points(
    rig: Rig,
    grid: Mapping[str, str | Iterable[Any]],
    sample: Mapping[str, Range],
    samples: int | None,
    seed: int,
) -> Points:
    paths = [join_path(split_path(path)) for path in (*grid, *sample)]
    if not 1 <= len(paths) <= MOST_PATHS:
        raise InputError(
            f"a sweep varies 1 to {MOST_PATHS} values; "
            f"name each with {Argument('grid')} or {Argument('sample')}, "
            f"as in {passing('grid', {'start.delay': '0..300 ms:61'})}"
        )
    for path in {path for path in paths if paths.count(path) > 1}:
        raise InputError(Problem("is named twice; name it once", key=path))
    if samples is not None and not sample:
        mend = f"name a value to draw with {Argument('sample')}, or leave it out"
        raise bad_argument("samples", f"there is nothing to draw; {mend}")
    samples = _USUAL_SAMPLES if samples is None else samples
    if not 1 <= samples <= MOST_POINTS:
        raise bad_argument("samples", f"cannot be {samples}; give 1 to {MOST_POINTS}")
    size, nodes, units = samples if sample else 1, {}, {}
    for path, written in zip(paths, grid.values(), strict=False):
        found = _number(rig, path, written)
        nodes[path] = _nodes(rig, path, found, written, MOST_POINTS // size)
        size *= len(nodes[path])
        if found:
            units[path] = found.unit or ""
    drawn, shares = {}, latin_hypercube(samples if sample else 0, len(sample), seed)
    for column, (path, spread) in enumerate(sample.items()):
        sampled = variable(rig, path, Argument("sample"))
        drawn[sampled.path] = _draw(sampled, spread, shares[:, column])
        units[sampled.path] = sampled.unit or ""
    return Points(nodes, drawn, units, len(units) == len(paths))


def _number(rig: Rig, path: str, written: object) -> Variable | None:
    try:
        return variable(rig, path, Argument("grid"))
    except InputError:
        if isinstance(written, str) and ".." in written:
            raise
        return None


def _nodes(
    rig: Rig, path: str, found: Variable | None, written: str | Iterable[Any], room: int
) -> list[Value]:
    if found and isinstance(written, str) and ".." in written:
        return _stepped(found, written, room)
    if isinstance(written, str):
        # With semicolons between the values, a comma can be a decimal mark.
        items: list[Any] = [item.strip() for item in written.split(";" if ";" in written else ",")]
    else:
        items = list(islice(written, room + 1)) if isinstance(written, Iterable) else [written]
    _require_room(path, len(items), room)
    if found:
        items = with_last_unit(items) if isinstance(written, str) else items
        values: list[Value] = [found.read(item, Argument("grid")) for item in items]
        if isinstance(written, str) and len(set(values)) < len(values):
            message = 'has a value twice; if its commas are decimal ones, write it as in "0,1;0,2"'
            raise bad_argument("grid", message, key=path)
        return values
    if isinstance(written, str):
        items = [parse_override(f"value={item}")[1] for item in items]
    return _choices(rig, path, items)


def _stepped(found: Variable, written: str, room: int) -> list[Value]:
    match = _STEPPED.fullmatch(written)
    assert match
    low, high = read_range(found, match[1], Argument("grid"))
    count = int(match[2] or (min(STEPS, high - low + 1) if found.whole else STEPS))
    if count < 2:
        message = f"a range needs 2 or more points; write it as in {match[1]}:{STEPS}"
        raise bad_argument("grid", message, key=found.path)
    _require_room(found.path, count, room)
    values = np.linspace(low, high, count).tolist()
    if found.whole:
        return list(dict.fromkeys(map(round, values)))
    # So that the point 0.3 is the 0.3 that --set would give, and not 0.30000000000000004.
    return [float(f"{value:.14g}") for value in values]


def _require_room(path: str, count: int, room: int) -> None:
    if not count:
        raise bad_argument("grid", "has no values; give one or more", key=path)
    if count > room:
        message = f"makes the sweep larger than {MOST_POINTS:,} points; use fewer, or split it"
        raise bad_argument("grid", message, key=path)


def _choices(rig: Rig, path: str, items: list[Any]) -> list[Value]:
    """Values that the rig refuses become failed points, unless it refuses them all."""
    if len(items) > MOST_CHOICES or not all(isinstance(i, str | int | float) for i in items):
        message = f"is not a number; give up to {MOST_CHOICES} single values, as in a,b,c"
        raise bad_argument("grid", message, key=path)
    refusals = []
    for item in items:
        try:
            load_rig(rig, {path: item})
        except InputError as error:
            refusals.append(error.problems[0])
    if len(refusals) == len(items):
        raise bad_argument("grid", refusals[0].message, key=refusals[0].key)
    return items


def _draw(found: Variable, written: Range, shares: NDArray[np.float64]) -> list[float]:
    if not isinstance(written, str) or ".." in written:
        low, high = read_range(found, written, Argument("sample"))
        widening = 0.5 * found.whole
        values = low - widening + shares * (high - low + 2 * widening)
    else:
        normal = _NORMAL.fullmatch(written)
        spread = read_tolerance(found, normal[1] if normal else written, Argument("sample"))
        if found.value is None or (spread.relative and not found.value):
            message = f"is 0 or unset, so {shown(written)} spreads nothing; give LOW..HIGH"
            raise bad_argument("sample", message, key=found.path)
        inner = shares.clip(1e-12, 1 - 1e-12).tolist()
        offs = map(NormalDist().inv_cdf, inner) if normal else (2 * shares - 1).tolist()
        values = np.array([spread.around(found.value, off) for off in offs])
    drawn: list[float] = values.clip(found.low, found.high).tolist()
    return [round(value) for value in drawn] if found.whole else drawn
