"""Arithmetic on truncated power series."""

import math

import numpy as np

from plant_models.solver.layout import TERMS, Row, Series
from plant_models.solver.native import inlined
from plant_models.solver.vectors import hull, moments

INVERSE = 1.0 / np.arange(1, 2 * TERMS + 2)
"""1 / (k + 1), since integrating by division would cost more than all the rest."""

# A regime ends a hair beyond its boundary, so that the next one is never in doubt.
_RELATIVE_MARGIN = 1e-8
_ROUNDING_MARGIN = 1e-11
_LEAST_MARGIN = 1e-10


@inlined
def value(series: Series, time: float) -> float:
    """The series at a time after the step's start."""
    # Even and odd terms are summed side by side, which halves the wait on the multiplier.
    even: float = series[TERMS - 1]
    odd, square = 0.0, time * time
    for pair in range(TERMS // 2):
        k = TERMS - 3 - 2 * pair
        even = even * square + series[k]
        odd = odd * square + series[k + 1]
    return even + odd * time


@inlined
def product(first: Series, second: Series, order: int, skip: int) -> float:
    """One coefficient of a product, without the first factor's `skip` lowest terms."""
    total = 0.0
    for k in range(skip, order + 1):
        total += first[k] * second[order - k]
    return total


def work_done(core: Row, torque: Series, first: Series, second: Series, time: float) -> float:
    """The integral of a torque times the difference of two speeds."""
    for k in range(TERMS):
        core.scratch[k] = first[k] - second[k]
    moments(core.scratch, time, core.scratch)
    for k in range(TERMS):
        core.scratch[k] *= torque[k]
    return time * value(core.scratch, time)


def first_fall(series: Series, begin: float, end: float, floor: float) -> float:
    """When the series first drops a margin below zero, or `end` if it does not before then.

    Each stride is the longest that a bound on the curvature proves safe, so no dip is missed,
    and near a crossing the strides converge as Newton's do.
    """
    swing = steep = bend = 0.0
    for back in range(TERMS):
        bend = bend * end + steep
        steep = steep * end + swing
        swing = swing * end + abs(series[TERMS - 1 - back])
    margin = floor + _RELATIVE_MARGIN * swing
    time, lift = begin, margin
    while time < end:
        height = slope = 0.0
        for back in range(TERMS):
            slope = slope * time + height
            height = height * time + series[TERMS - 1 - back]
        if time == begin and height + lift <= 0.0:
            lift = margin - height
        height += lift
        if height <= 0.0:
            return time
        height += margin
        root = math.sqrt(slope * slope + 4.0 * bend * height)
        stride = 2.0 * height / (root - slope) if slope < 0.0 else 0.5 * (root + slope) / bend
        if not time + stride > time:  # The series is constant, or no longer finite.
            break
        time += stride
    return end


def watch(core: Row, a: float, first: Series, b: float, second: Series, constant: float) -> None:
    """Cut the step short where a * first + b * second + constant stops being positive."""
    for k in range(TERMS):
        core.scratch[k] = a * first[k] + b * second[k]
    core.scratch[0] += constant
    hull(core.scratch, core.reach, core.hull)
    below = 0
    for k in range(TERMS):
        below += core.hull[k] < 0.0
    if not below:
        return
    size = abs(a * first[0]) + abs(b * second[0]) + abs(constant)
    floor = _LEAST_MARGIN + _ROUNDING_MARGIN * size
    time = first_fall(core.scratch, 0.0, core.reach, floor)
    if time < core.reach:
        # The margin goes with the span searched, so an early crossing is found again, closer up.
        while 0.0 < 8.0 * time < core.reach:
            core.reach = time
            time = first_fall(core.scratch, 0.0, time, floor)
        core.reach = time
        core.interrupted = 1
    elif core.scratch[0] < -floor:
        core.settled = 0


def trust(core: Row, series: Series) -> None:
    """Shorten the step until the series' last terms are negligible."""
    for _ in range(400):
        size = 0.0
        for back in range(TERMS):
            size = size * core.reach + abs(series[TERMS - 1 - back])
        tail = abs(series[TERMS - 1]) * core.reach + abs(series[TERMS - 2])
        if tail * core.reach ** (TERMS - 2) <= 10.0 * core.accuracy * (size + 1e-3):
            return
        core.reach *= 0.8
