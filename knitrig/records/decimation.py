"""Reduces a stream of samples to what a plot can show, without losing a peak."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from knitrig.records.schema import Floats

Series = tuple[Floats, Floats]


def join(chunks: Iterable[Series]) -> Series:
    """All the times and all the values."""
    times, values = zip((np.empty(0), np.empty(0)), *chunks, strict=True)
    return np.concatenate(times), np.concatenate(values)


def thin(chunks: Iterator[Series], start: float, end: float, points: int) -> Series:
    """At most `points` real samples: the lowest and the highest of equal slices of time."""
    if points < 2:
        raise ValueError("keeping both peaks takes at least 2 points")
    head, count = [], 0
    for chunk in chunks:
        head.append(chunk)
        count += len(chunk[0])
        if count > points:
            return _extremes(
                itertools.chain(head, chunks), np.linspace(start, end, points // 2 + 1)
            )
    return join(head)


def _extremes(chunks: Iterable[Series], edges: Floats) -> Series:
    lows: dict[int, tuple[float, float]] = {}
    highs: dict[int, tuple[float, float]] = {}
    for times, values in chunks:
        slices = np.searchsorted(edges[1:-1], times, side="right")
        cuts = [0, *(np.flatnonzero(np.diff(slices)) + 1).tolist(), len(times)]
        for begin, stop in itertools.pairwise(cuts):
            key, part = int(slices[begin]), values[begin:stop]
            low, high = begin + part.argmin(), begin + part.argmax()
            if key not in lows or values[low] < lows[key][1]:
                lows[key] = times[low], values[low]
            if key not in highs or values[high] > highs[key][1]:
                highs[key] = times[high], values[high]
    kept = np.array(sorted({*lows.values(), *highs.values()}))
    return kept[:, 0], kept[:, 1]
