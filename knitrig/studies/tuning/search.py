"""The search for the lowest score: a scan for one value, evolution for several.

SciPy's optimisers cannot tell a score what it has to beat. With tolerances, that is what lets
most settings be dropped after one case out of dozens.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import DELAY
from knitrig.studies.tuning.axes import Axis
from knitrig.studies.tuning.limits import Limits, excess
from knitrig.studies.tuning.score import OUT_OF_LIMITS, Judge, Point

EQUAL = 2e-4
"""Peaks within this share of each other are equal."""
_NEAR = 1.15
"""A valley whose grid point is more than this factor above the best is not looked into."""
_MOST_VALLEYS = 24
_GOLDEN = (3 - math.sqrt(5)) / 2
_GENERATIONS = 80
STEPS = 6
_EFFORT = 0.3
_SEEDS = 8
_WORTH_IT = 1.02
"""Run-up times closer than this factor are no trade."""


class Score(Protocol):
    def __call__(self, point: Point, /, *, enough: float = math.inf) -> float: ...


def search(score: Score, axes: Sequence[Axis], seeds: Sequence[Point], effort: float = 1) -> Point:
    """`seeds` are settings worth trying; at least one is needed."""
    if len(axes) == 1:
        return _scan(score, axes, seeds[0], 0)
    best = _evolve(score, axes, seeds, round(effort * _GENERATIONS))
    for index, axis in enumerate(axes):
        if axis.path == DELAY and effort >= 1:
            best = _scan(score, axes, best, index, keep=True)
    return best


def keep_what_does_not_matter(score: Score, axes: Sequence[Axis], best: Point) -> Point:
    """Put back each of the rig's own values, other than the delay, that does as well."""
    good = score(best) * (1 + EQUAL)
    for index, axis in enumerate(axes):
        if axis.path != DELAY and axis.before is not None and axis.low <= axis.before <= axis.high:
            tried = (*best[:index], axis.before, *best[index + 1 :])
            best = tried if score(tried, enough=good) <= good else best
    return best


def trade_off(
    judge: Judge, axes: Sequence[Axis], limits: Limits, best: Point, step_done: Callable[[], None]
) -> list[tuple[Point, Figures]]:
    """The trade between peak and run-up time: the best setting under each of several limits.

    Quickest first. `limits` are all but the user's own on the run-up time.
    """

    def allowed(points: Sequence[Point]) -> list[tuple[Point, Figures]]:
        judged = ((point, judge.figures(point, limits)) for point in points)
        return [(point, seen) for point, seen in judged if seen and not excess(seen, limits)]

    def lowest(within: Limits) -> Point:
        score = partial(judge.score, limits=within)
        point = search(score, axes, sorted(judge.fully_judged(), key=score)[:_SEEDS], _EFFORT)
        step_done()
        return point

    chosen = [best, lowest(limits)]
    if ends := allowed(chosen):
        slowest = max(seen.run_up_time for _, seen in ends)
        quickest = min(seen.run_up_time for _, seen in allowed(judge.fully_judged()))
        for step in range(STEPS - 1) if 0 < quickest * _WORTH_IT < slowest < math.inf else ():
            most = quickest * (slowest / quickest) ** (step / (STEPS - 1))
            chosen.append(lowest(limits | {"run_up_time": most}))
    front: list[tuple[Point, Figures]] = []
    for point, seen in sorted(allowed(chosen), key=lambda row: (row[1].run_up_time, row[1].peak)):
        if not front or seen.peak * (1 + EQUAL) < front[-1][1].peak:
            front.append((point, seen))
    return [row for row in front if math.isfinite(row[1].run_up_time)]


def _scan(score: Score, axes: Sequence[Axis], base: Point, index: int, keep: bool = False) -> Point:
    """The earliest of the deepest valleys along one axis. With `keep`, `base` competes too."""
    axis = axes[index]

    def point(share: float) -> Point:
        return (*base[:index], axis.at(share), *base[index + 1 :])

    step, grid = 1 / (axis.points - 1), []
    best = score(base) if keep else math.inf
    found = [(base, best)] if keep else []
    for count in range(axis.points):
        grid.append(score(point(count * step), enough=_NEAR * best))
        best = min(best, grid[-1])
    for count in _valleys(grid):
        around = grid[max(count - 1, 0) : count + 2]
        # No valley is deeper below its grid point than its neighbours are above it.
        if grid[count] <= _NEAR * best and 2 * grid[count] - max(around) <= best * (1 + EQUAL):
            share, depth = _descend(lambda at: score(point(at)), axis, count * step, step)
            found.append((point(share), depth))
            best = min(best, depth)
    equals = [each for each in found if each[1] <= best * (1 + EQUAL)]
    return min(equals, default=(base, best))[0]


def _valleys(grid: list[float]) -> list[int]:
    """The deepest first, and of equals the earliest. A level floor counts once."""
    padded = [math.inf, *grid, math.inf]
    found = [n for n, value in enumerate(grid) if padded[n] > value * (1 + 1e-9) <= padded[n + 2]]
    if grid and (lowest := grid.index(min(grid))) not in found:
        found.append(lowest)
    early = [n for n in found if grid[n] <= _NEAR * min(grid) < OUT_OF_LIMITS][: _MOST_VALLEYS // 3]
    return list(dict.fromkeys([*early, *sorted(found, key=grid.__getitem__)]))[:_MOST_VALLEYS]


def _descend(
    score: Callable[[float], float], axis: Axis, middle: float, step: float
) -> tuple[float, float]:
    """Golden section. It needs no smoothness, so it also finds the edge of a limit."""
    low, high, best = max(middle - step, 0.0), min(middle + step, 1.0), score(middle)
    for _ in range(40):
        if len({axis.at(low + part * (high - low)) for part in (0, 0.25, 0.5, 0.75, 1)}) <= 2:
            break
        far = low if middle - low > high - middle else high
        tried = middle + _GOLDEN * (far - middle)
        if (value := score(tried)) < best:
            low, high = sorted((middle, far))
            middle, best = tried, value
        elif far == low:
            low = tried
        else:
            high = tried
    return middle, best


def _evolve(score: Score, axes: Sequence[Axis], seeds: Sequence[Point], generations: int) -> Point:
    """Differential evolution, drawn towards the best few. It is seeded, so it repeats."""
    random, width = np.random.default_rng(0), len(axes)
    size = 10 + 6 * width

    def point(shares: Sequence[float]) -> Point:
        return tuple([axis.at(share) for axis, share in zip(axes, shares, strict=True)])

    known = [[axis.share(value) for axis, value in zip(axes, each, strict=True)] for each in seeds]
    drawn = random.random((round(size * generations / 10), width)) * [a.likely for a in axes]
    pool, scores = np.vstack((known, drawn)), [math.inf] * size
    members = np.resize(pool, (size, width))
    for shares in pool:
        worst = scores.index(max(scores))
        if (value := score(point(shares.tolist()), enough=scores[worst])) < scores[worst]:
            members[worst], scores[worst] = shares, value
    for _ in range(generations):
        if max(scores) <= min(scores) * (1 + EQUAL / 10):
            break
        leaders = np.argsort(scores)[random.integers(size // 4, size=size)]
        pull = members[leaders] - members + members[random.permutation(size)]
        pull -= members[random.permutation(size)]
        moved = members + random.uniform(0.4, 1.0, (size, 1)) * pull
        moved = np.where(random.random((size, width)) < 0.9, moved, members).clip(0, 1)
        for row, shares in enumerate(moved):
            if (value := score(point(shares.tolist()), enough=scores[row])) <= scores[row]:
                members[row], scores[row] = shares, value
    return point(members[scores.index(min(scores))].tolist())
