"""Levenberg–Marquardt within bounds.

SciPy's `least_squares` factorises the whole Jacobian at each step; with so few unknowns the normal
equations serve as well. It finds the same values in about as many simulations, but the fit takes
longer by more than `fit_speed.py` has to spare. `benchmarks/fit_peer.py` compares them.
"""

import math
from typing import NamedTuple

import numpy as np

from knitrig.studies.fitting.residuals import Residuals
from knitrig.traces.trace import Floats
from plant_models.errors import PlantError

_TRIES = 8
_LONGEST_STEP = 0.7
"""About a factor of two in any value."""


class Point(NamedTuple):
    x: Floats
    residuals: Floats
    cost: float


def evaluate(residuals: Residuals, x: Floats, precision: Floats, centre: Floats) -> Point:
    """Values that make no plant cost infinitely much."""
    try:
        found = residuals.at(x)
    except PlantError:
        return Point(x, np.empty(0), math.inf)
    return Point(x, found, float(found @ found + (x - centre) @ precision @ (x - centre)))


def descend(residuals: Residuals, x: Floats, spread: float, enough: float, steps: int) -> Point:
    """Go downhill until a step would gain less than `enough`.

    The values that are sought are tied to where they began with this `spread`, so that one of
    which the samples say nothing stays there.
    """
    model, damping = residuals.model, 1e-4
    precision, centre = model.precision(spread), np.zeros(len(x))
    sought = slice(len(model.unknowns))
    centre[sought] = x[sought]
    here = evaluate(residuals, x, precision, centre)
    for _ in range(steps if here.cost < math.inf else 0):
        slopes = residuals.slopes(here.x, here.residuals)
        downhill = -(slopes @ here.residuals + precision @ (here.x - centre))
        blocked = np.where(downhill < 0, here.x <= model.low, here.x >= model.high)
        curvature = slopes @ slopes.T
        # A switching far from the samples has only its tie to the others, which needs no damping.
        scale = np.diag(curvature.diagonal() + 1.0)
        curvature += precision + np.diag(blocked * 1e30)
        for _ in range(_TRIES):
            step = np.linalg.solve(curvature + damping * scale, downhill)
            if step @ downhill < enough and damping < 1e-5:
                return here
            step /= max(1.0, float(np.max(np.abs(step[sought]), initial=0)) / _LONGEST_STEP)
            moved = np.minimum(np.maximum(here.x + step, model.low), model.high)
            there = evaluate(residuals, moved, precision, centre)
            if there.cost < here.cost:
                break
            damping = max(damping * 10, 1e-4)
        else:
            return here
        gain, here, damping = here.cost - there.cost, there, max(damping / 30, 1e-12)
        if gain < enough:
            break
    return here
