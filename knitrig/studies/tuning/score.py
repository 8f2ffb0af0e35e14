"""Gives a setting one score over all cases, and remembers what it has simulated."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from knitrig.studies.cycle.figures import LABELS, Figures
from knitrig.studies.tuning.cases import Cases
from knitrig.studies.tuning.limits import Limits, excess
from knitrig_ground.sentences import quoted
from plant_models.errors import PlantError

Point = tuple[float, ...]
Simulator = Callable[[Mapping[str, float]], Figures]
OUT_OF_LIMITS = 1e15
"""Scores from here up break a limit, so that no gain in the peak can make up for that."""
_LESSER_PEAK = 0.02
"""The weight of the lower of two peaks, whose settings would otherwise be left to chance."""


class Judge:
    def __init__(
        self, simulate: Simulator, paths: Sequence[str], cases: Cases, both: bool, aim: str = "peak"
    ) -> None:
        self.simulations, self._aim = 0, aim
        self.refusal = ""
        """Why the plant last refused a setting."""
        self._simulate, self._paths, self._cases, self._both = simulate, paths, cases, both
        self._seen: dict[Point, dict[int, Figures | None]] = {}
        self._order = list(range(len(cases.shares)))

    def score(self, point: Point, limits: Limits, enough: float = math.inf) -> float:
        """The peak of the deciding case. Once it must exceed `enough`, a lower bound will do."""
        spared, scores, over = self._cases.spared, {}, 0
        for case in self._order:
            scores[case] = score = self._score(self._figures(point, case), limits)
            over += score > enough
            if over > spared:
                break
        if len(self._order) == 1:
            return score
        # The cases that sank this setting are the likeliest to sink the next.
        worst = sorted(scores, key=scores.__getitem__, reverse=True)
        self._order[: len(worst)] = worst
        return scores[worst[spared]]

    def figures(self, point: Point, limits: Limits) -> Figures | None:
        """The worst of each figure among the cases that count; None if the plant refuses one."""
        every = [self._figures(point, case) for case in range(len(self._order))]
        every.sort(key=lambda figures: self._score(figures, limits))
        kept = every[: len(every) - self._cases.spared]
        valid = [figures for figures in kept if figures is not None]
        if len(valid) < len(kept):
            return None
        if len(valid) == 1:
            return valid[0]
        own = {name: _worst([each.value(name) for each in valid]) for name in valid[0].measured}
        ours: dict[str, Any] = {n: _worst([each.value(n) for each in valid]) for n in LABELS}
        return Figures(**ours, measured=own, unmeasured=max(each.unmeasured for each in valid))

    def fully_judged(self) -> list[Point]:
        return [point for point, seen in self._seen.items() if len(seen) == len(self._order)]

    def _figures(self, point: Point, case: int) -> Figures | None:
        seen = self._seen.setdefault(point, {})
        if case not in seen:
            self.simulations += 1
            settings = dict(zip(self._paths, point, strict=True))
            try:
                seen[case] = self._simulate(self._cases.values(settings, case))
            except PlantError as error:
                seen[case], self.refusal = None, quoted(error)
        return seen[case]

    def _score(self, figures: Figures | None, limits: Limits) -> float:
        if figures is None:
            return math.inf
        if beyond := excess(figures, limits):
            return OUT_OF_LIMITS * (1 + beyond)
        if self._aim != "peak":
            return figures.value(self._aim)
        lesser = min(figures.start_peak, figures.stop_peak) if self._both else 0.0
        return figures.peak + _LESSER_PEAK * lesser


def _worst(values: Sequence[float]) -> float:
    """`max` would let a NaN, from a start that cannot be timed, hide one that never happened."""
    return max((value for value in values if not math.isnan(value)), default=math.nan)
