"""Finds the best fit from guesses that may be far off.

Over many swings, a wrong frequency has a local minimum for each swing that it slips. So the
model first follows the rise alone, then windows that double; and it is started from several places.
"""

import math
from collections.abc import Iterator

import numpy as np

from knitrig.studies.fitting.descent import Point, descend, evaluate
from knitrig.studies.fitting.excerpt import Excerpt
from knitrig.studies.fitting.model import Model
from knitrig.studies.fitting.noise import misfit, rms, white_noise
from knitrig.studies.fitting.residuals import Residuals
from knitrig.traces.trace import Floats

_MOST_STARTS = 12
_FACTORS = np.geomspace(1 / 2.5, 2.5, 64)
"""By which a guess may be off."""
_SAMPLES = 300
"""Of each signal, while searching."""
_ROUGH = 0.02
"""Of a signal's span: the error that is allowed for while searching."""
_FINEST = 3e-4
"""Of a signal's span: no sensor is trusted further, and the solver's own error is far below it."""


def search(model: Model) -> tuple[Residuals, Point]:
    """The best point, and the residuals over all samples, each weighted by its own error."""
    stages = _stages(model)
    whole = Residuals(model)
    found: list[Point] = []
    for x in _starts(model, stages):
        for stage in stages:
            point = _follow(stage, x)
            x = point.x
        found = sorted([*found, point], key=lambda point: point.cost)
        if point.cost < math.inf and (not model.unknowns or _is_settled(whole, found)):
            break
    return whole, _polish(whole, found[0].x)


def _follow(stage: Residuals, x: Floats) -> Point:
    point = descend(stage, x, spread=1.0, enough=0.5, steps=12)
    if len(point.residuals) < point.cost < math.inf and (woken := _wake(stage, point)) is not None:
        return descend(stage, woken, spread=1.0, enough=0.5, steps=12)
    return point


def _wake(stage: Residuals, point: Point) -> Floats | None:
    """Scan the values that have no slope, such as a resistance too great to be overcome."""
    untied = np.zeros((len(point.x), len(point.x)))

    def tried(place: int, coordinate: float) -> Point:
        x = best.x.copy()
        x[place] = coordinate
        return evaluate(stage, x, untied, x)

    best = first = point._replace(cost=float(point.residuals @ point.residuals))
    for place, unknown in enumerate(stage.model.unknowns):
        if math.isclose(tried(place, best.x[place] + 0.01).cost, best.cost, rel_tol=1e-7):
            scan = (tried(place, unknown.scaled(factor)) for factor in _FACTORS[::2])
            best = min([best, *scan], key=lambda point: point.cost)
    return best.x if best.cost < first.cost - 1 else None


def _stages(model: Model) -> list[Residuals]:
    rises = [_rise(episode.excerpt) for episode in model.episodes]
    lasts = [episode.excerpt.end for episode in model.episodes]
    stages: list[Residuals] = []
    while True:
        ends = [risen + took * 2 ** len(stages) for risen, took in rises]
        is_last = all(1.2 * end > last for end, last in zip(ends, lasts, strict=True))
        stages.append(stage := Residuals(model, lasts if is_last else ends, _SAMPLES))
        stage.weigh([max(p.signal.noise, _ROUGH * p.signal.span) for p in stage.pieces])
        if is_last:
            return stages


def _rise(excerpt: Excerpt) -> tuple[float, float]:
    """When the torque has made most of its first rise, and how long that took."""
    signal = next((s for s in excerpt.signals if s.unit == "N*m"), excerpt.signals[0])
    first = min(int(np.searchsorted(signal.times, excerpt.start)), len(signal.times) - 1)
    times, moved = signal.times[first:], np.abs(signal.values[first:] - signal.values[first])
    begun, risen = (times[np.argmax(moved >= part * moved.max())] for part in (0.2, 0.6))
    near = signal.times[: first + 1000]
    period = float(near[-1] - near[0]) / len(near)
    return float(risen), max(float(risen - begun), 5 * period, min(excerpt.end, 30) / 2000)


def _starts(model: Model, stages: list[Residuals]) -> Iterator[Floats]:
    """The guess; then the most promising of a Latin hypercube around it, the same every time."""
    guess = np.zeros(model.size)
    stages[0].at(guess)  # A plant that cannot be run is the user's to mend.
    yield guess
    dice = np.random.default_rng(0)
    points = np.zeros((len(_FACTORS), model.size))
    for place, unknown in enumerate(model.unknowns):
        points[:, place] = [unknown.scaled(factor) for factor in dice.permutation(_FACTORS)]
    middle, untied = stages[len(stages) // 2], np.zeros((model.size, model.size))
    ranked = sorted(points, key=lambda x: evaluate(middle, x, untied, guess).cost)
    yield from ranked[: _MOST_STARTS - 1]


def _is_settled(whole: Residuals, found: list[Point]) -> bool:
    """Nothing but white noise is left, or several starts agree on a fair fit."""
    pieces = [(piece.signal.span, left) for piece, left in whole.plain(whole.at(found[0].x))]
    if all(rms(left) < math.hypot(1.1 * white_noise(left), 0.002 * span) for span, left in pieces):
        return True
    agreed = len(found) >= 3 and found[1].cost < 1.05 * found[0].cost + 1
    return agreed and not any(misfit(left, span) for span, left in pieces)


def _polish(whole: Residuals, x: Floats) -> Point:
    """The weights follow from the residuals, and the residuals from the weights."""
    left, errors = whole.at(x), np.zeros(len(whole.pieces))
    point = Point(x, left, math.inf)
    for _ in range(5):
        plain, before = whole.plain(point.residuals), errors
        errors = np.array([max(rms(left), _FINEST * piece.signal.span) for piece, left in plain])
        if np.allclose(errors, before, rtol=0.02, atol=0):
            break
        whole.weigh(errors.tolist())
        point = descend(whole, point.x, spread=3.0, enough=0.02, steps=25)
    return point
