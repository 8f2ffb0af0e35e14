"""How far a waveform strays from a baseline run's."""

from collections.abc import Iterator

import numpy as np

from controller.phrases import sentence
from controller.testing.measures import Array, Figure, Trace, Unmeasurable, Wave, extremes

_MARGIN = 1.0
"""Seconds read beyond each end, to have a sample to interpolate to."""


def departure(wave: Wave, baseline: Trace, lag: float, shift: float) -> Figure:
    """The furthest that a sample lies from all that the baseline does within `shift` of its time.

    `lag` is how much later the same thing happens in the wave than in the baseline.
    """
    return extremes(_distances(wave, baseline, lag, shift))[1]


def _distances(
    wave: Wave, baseline: Trace, lag: float, shift: float
) -> Iterator[tuple[Array, Array]]:
    for times, values in wave:
        early, late = times - lag - shift, times - lag + shift
        near = list(baseline.chunks(wave.input, early[0] - _MARGIN, late[-1] + _MARGIN))
        if not near or near[0][0][0] > late[0] + _MARGIN or near[-1][0][-1] < early[-1] - _MARGIN:
            raise Unmeasurable(sentence("baseline.short"))
        known_times, known = (np.concatenate(part) for part in zip(*near, strict=True))
        low, high = _envelope(known_times, known, early, late)
        yield times, np.maximum(np.maximum(low - values, values - high), 0.0)


def _envelope(times: Array, values: Array, early: Array, late: Array) -> tuple[Array, Array]:
    """The least and the most of the line through some samples, from each early to its late."""
    ends = np.interp(early, times, values), np.interp(late, times, values)
    first, beyond = np.searchsorted(times, early), np.searchsorted(times, late)
    # reduceat works between each index and the next, so every second result is wanted.
    bounds, padded = np.column_stack([first, beyond]).ravel(), np.append(values, 0.0)
    low, high = (
        pick(pick(*ends), np.where(first < beyond, pick.reduceat(padded, bounds)[::2], ends[0]))
        for pick in (np.minimum, np.maximum)
    )
    return low, high
