"""The trade between peak and run-up time: the best setting under each of several limits."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from knitrig.studies.cycle.figures import Figures
from knitrig.studies.tuning.axes import Axis
from knitrig.studies.tuning.limits import Limits, excess
from knitrig.studies.tuning.score import Judge, Point
from knitrig.studies.tuning.search import EQUAL, search

STEPS = 6
_EFFORT = 0.3
_SEEDS = 8
_WORTH_IT = 1.02
"""Run-up times closer than this factor are no trade."""


def trade_off(
    judge: Judge, axes: Sequence[Axis], limits: Limits, best: Point, step_done: Callable[[], None]
) -> list[tuple[Point, Figures]]:
    """Quickest first. `limits` are all but the user's own on the run-up time."""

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
