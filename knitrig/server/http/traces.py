"""Samples on their way to a plot."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from knitrig.records.decimation import thin

_MOST_RAW = 20_000
_CONDENSED = 4_000


@dataclass(frozen=True)
class Trace:
    """Real samples: the lowest and the highest of each slice of time."""

    times: list[float]
    values: list[float]
    count: int
    """How many samples they stand for."""


class Gathering:
    """Takes any number of samples in bounded memory, and loses no peak."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")
        self._count = 0

    def add(self, times: Sequence[float], values: Sequence[float]) -> None:
        self._times.extend(times)
        self._values.extend(values)
        self._count += len(times)
        if len(self._times) > _MOST_RAW:
            kept = self.trace(_CONDENSED, 0.0)
            self._times, self._values = array("d", kept.times), array("d", kept.values)

    def trace(self, points: int, shift: float) -> Trace:
        times, values = np.array(self._times), np.array(self._values)
        if len(times):
            times, values = thin(iter([(times, values)]), times[0], times[-1], points)
        return Trace((times + shift).round(4).tolist(), values.round(6).tolist(), self._count)
