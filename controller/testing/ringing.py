"""The frequency of a ringing that may die away within a few swings, on top of a drift.

A spectrum resolves only one over the window's length, so the swings are timed instead.
"""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from controller.phrases import sentence
from controller.testing.measures import Unmeasurable, Wave, first_crossing, peak_to_peak

_MOST_SWINGS = 24


def ringing_frequency(wave: Wave, least_swing: float | None) -> float:
    """From the median period, each swing being timed halfway, where noise moves it least."""
    least = least_swing or max(peak_to_peak(wave) / 100, 10 * _noise(wave))
    turns = list(islice(_turning_points(wave, least), _MOST_SWINGS + 1))
    if len(turns) < 4:
        raise Unmeasurable(sentence("measure.no_ringing"))
    halfway = [
        first_crossing(wave.part(start, end).linked(), (first + last) / 2) or start
        for (start, first), (end, last) in pairwise(turns)
    ]
    return float(1 / np.median(np.subtract(halfway[2:], halfway[:-2])))


def _noise(wave: Wave) -> float:
    """Second differences cancel a smooth signal, and have six times white noise's variance."""
    squares = count = 0.0
    for _, values in wave:
        bends = np.diff(values, 2)
        squares, count = squares + float(np.sum(bends**2)), count + len(bends)
    return math.sqrt(squares / (6 * count)) if count else 0.0


def _turning_points(wave: Wave, least: float) -> Iterator[tuple[float, float]]:
    """Crests and troughs by turns, each confirmed once the wave has come back by over `least`."""
    direction, low, high = 0, (0.0, math.inf), (0.0, -math.inf)
    for times, values in wave:
        for sample in zip(times.tolist(), values.tolist(), strict=True):
            value = sample[1]
            low = sample if value < low[1] else low
            high = sample if value > high[1] else high
            # The first extreme may be only where the window happens to begin.
            if direction >= 0 and high[1] - value > least:
                yield from [high] if direction else []
                direction, low = -1, sample
            elif direction <= 0 and value - low[1] > least:
                yield from [low] if direction else []
                direction, high = 1, sample
