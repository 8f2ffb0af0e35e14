"""How well the traces fix each value, and which they do not fix at all."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from knitrig.studies.fitting.descent import Point
from knitrig.studies.fitting.noise import colour, rms
from knitrig.studies.fitting.residuals import Residuals
from knitrig.studies.fitting.result import CONFIDENCE, Estimate
from knitrig.traces.trace import Floats
from plant_models.errors import PlantError

_WIDEST = 0.5
"""A value whose interval reaches further than about half its size is not called found."""
_STEP = 1e-4
_UNTIED = 1e3
_PARTNERS = 0.7
"""The correlation above which one unknown is named as standing in for another."""
_NOTICED = 16.0
"""Four standard errors, squared."""


class _Spread(NamedTuple):
    covariance: Floats
    alone: Floats
    """The variance that each would have, if all the others were known."""
    widening: Floats
    """Of each variance, because the residuals are correlated."""
    quantile: float


def estimates(residuals: Residuals, best: Point) -> list[Estimate]:
    spread = _spread(residuals, best)
    return [_estimate(residuals, best, spread, n) for n in range(len(residuals.model.unknowns))]


def _spread(residuals: Residuals, best: Point) -> _Spread:
    """The sandwich estimate, with each residual's own spectrum in the middle."""
    forward, back = (residuals.slopes(best.x, best.residuals, step) for step in (_STEP, -_STEP))
    slopes, known = (forward + back) / 2, residuals.model.precision(_UNTIED)
    # Inverted by its square root, since values that cannot be told apart make it nearly singular.
    stacked = np.hstack([slopes, np.linalg.cholesky(known)]).T
    root = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
    directions = root.T @ slopes
    middle, freedom = root.T @ known @ root, math.inf
    for piece in residuals.pieces:
        left = best.residuals[piece.rows]
        share, count = _coloured(directions[:, piece.rows], left), len(left)
        # The fit has absorbed this many samples' worth of the noise, which thus looks too small.
        absorbed = min(float(np.trace(share)), 0.9 * count)
        middle += share * count / (count - absorbed)
        white = float(np.sum(directions[:, piece.rows] ** 2))
        freedom = min(freedom, (count - absorbed) * (white + 1e-9) / (absorbed + 1e-9) / 2)
    covariance = root @ middle @ root.T
    widening = np.maximum(covariance.diagonal() / np.sum(root**2, axis=1), 1.0)
    quantile = float(stdtrit(max(freedom, 3.0), (1 + CONFIDENCE) / 2))
    return _Spread(covariance, widening / np.sum(stacked**2, axis=0), widening, quantile)


def _coloured(directions: Floats, left: Floats) -> Floats:
    """`directions @ C @ directions.T`, for the covariance C of weighted residuals like `left`."""
    size = 2 ** math.ceil(math.log2(1.1 * len(left)))
    # What is finer than the error that the weights allow for counts as white.
    own = min(rms(left) ** 2, 1.0)
    power = own * colour(left, size) + 1 - own
    power[1:-1] *= 2
    waves = (np.fft.rfft(directions, size) * np.sqrt(power / size)).view(np.float64)
    product: Floats = waves @ waves.T
    return product


def _estimate(residuals: Residuals, best: Point, spread: _Spread, place: int) -> Estimate:
    model, x = residuals.model, float(best.x[place])
    unknown, variances = model.unknowns[place], spread.covariance.diagonal()
    about = unknown.variable.path, unknown.variable.unit or "", unknown.guess
    size = 1.0 if unknown.logarithmic else max(1.0, abs(unknown.value(x)) / unknown.size)
    reach = spread.quantile * math.sqrt(variances[place])
    if spread.quantile * math.sqrt(spread.alone[place]) > _WIDEST * size:
        return Estimate(*about, "no information")
    if reach > _WIDEST * size:
        alike = np.abs(spread.covariance[place]) / np.sqrt(variances * variances[place])
        alike[place] = 0
        others = np.flatnonzero(alike >= min(_PARTNERS, alike.max()))
        others = others[others < len(model.unknowns)] if others[0] < len(model.unknowns) else others
        partners = tuple(dict.fromkeys(model.names[other] for other in others))
        return Estimate(*about, "confounded", confounded_with=partners)
    if _is_flat(residuals, best, place, 1.5 * _WIDEST * size, _NOTICED * spread.widening[place]):
        return Estimate(*about, "no information")
    at_bound = x <= model.low[place] or x >= model.high[place]
    if at_bound and unknown.value(x) > unknown.variable.low + 1e-9 * unknown.size:
        return Estimate(*about, "out of reach")
    value, low, high = (unknown.value(x + move) for move in (0, -reach, reach))
    # Two or three figures of the interval's width are kept.
    decimals = 2 - math.floor(math.log10(high - low))
    value, low, high = (round(number, decimals) for number in (value, low, high))
    return Estimate(*about, "fitted", value, low, high)


def _is_flat(residuals: Residuals, best: Point, place: int, far: float, noticed: float) -> bool:
    """A slope can mislead: a machine that never moves gives only a least resistance."""
    model, cost = residuals.model, best.residuals @ best.residuals
    for move in (far, -far):
        x = best.x.copy()
        x[place] += move
        if model.low[place] <= x[place] <= model.high[place]:
            try:
                left = residuals.at(x)
            except PlantError:
                continue
            if abs(left @ left - cost) < noticed / 2:
                return True
    return False
