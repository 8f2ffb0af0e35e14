"""Predicts the crest of the pretension from the first part of its swing. No I/O.

While the machine is held, section 1 swings the belt as T = level·(1 - cos ω(t - onset)), which
crests half a period after the onset. Waiting to see the crest is too late, so the curve is fitted
as soon as it has passed its steepest point. SciPy's fitters are too slow to load and to call for
the control loop, and three unknowns need only a few Gauss-Newton steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FEWEST, _MOST = 8, 200
_DECIDING_PHASE = math.radians(92)
_WORST_RESIDUAL = 0.04
# Below this share of the torque so far, the curve is still shaped by the coil's rise.
_SETTLED = 0.15
_STEPS = 4


class Swing(NamedTuple):
    onset: float
    half_period: float


class CrestFinder:
    """Takes the torque from the moment that section 1 is switched on."""

    def __init__(self, least_torque: float) -> None:
        self._least = least_torque
        self._times: list[float] = []
        self._values: list[float] = []

    def feed(self, times: Sequence[float], values: Sequence[float]) -> Swing | None:
        """The swing, once enough of it has been seen."""
        self._times += times
        self._values += values
        change = self._values[-1] - self._values[0]
        if abs(change) < self._least:
            return None
        stride = len(self._times) // _MOST + 1
        time = np.array(self._times[::-stride][::-1]) - self._times[-1]
        torque = np.array(self._values[::-stride][::-1]) * math.copysign(1, change)
        # A belt that still rang a little swings up from its trough, not from zero.
        torque -= torque.min()
        first = int(np.flatnonzero(torque <= _SETTLED * torque[-1])[-1])
        swing = _fit(time[first:], torque[first:]) if len(time) - first >= _FEWEST else None
        return swing and Swing(self._times[-1] + swing.onset, swing.half_period)


def _fit(time: NDArray[np.float64], torque: NDArray[np.float64]) -> Swing | None:
    """Times end at 0. The first guess is that the steepest point is now."""
    level, phase = float(torque[-1]), math.pi / 2
    rate = (math.acos(1 - _SETTLED) - phase) / float(time[0])
    for _ in range(_STEPS):
        angle = phase + rate * time
        shape, slope = 1 - np.cos(angle), level * np.sin(angle)
        residual = torque - level * shape
        step = np.linalg.lstsq(np.stack((shape, slope, slope * time), axis=1), residual)[0]
        level, phase, rate = level + step[0], phase + step[1], rate + step[2]
    fits = math.sqrt(np.mean(residual**2)) < _WORST_RESIDUAL * level
    if not (fits and rate > 0 and _DECIDING_PHASE <= phase <= math.pi):
        return None
    return Swing(float(-phase / rate), float(math.pi / rate))
