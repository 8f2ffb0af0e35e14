"""Predicts the crest of the pretension from the first part of its swing. No I/O.

While the machine is held, section 1 swings the belt about that section's own torque:
T = level - amplitude·cos(phase + rate·t). Waiting to see the crest is too late, so the curve is
fitted once it has passed its steepest point. SciPy's fitters are too slow to load and to call
for the control loop, and four unknowns need only a few Gauss-Newton steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FEWEST, _MOST = 10, 200
_STEPS = 6
# Below this share of the torque so far, the curve is still shaped by the coil's rise.
_SETTLED = 0.15
# From rest the amplitude is the level. Ringing and backlash change that, so it is only a
# leaning, of this spread, which counts for more as the sensor is noisier.
_LEANING = 0.03
_WORST_DOUBT = 0.05
_WORST_RESIDUAL = 0.04


class Swing(NamedTuple):
    crest: float
    half_period: float


class CrestFinder:
    """Takes the torque from the moment that section 1 is switched on."""

    def __init__(self, least_torque: float) -> None:
        self._least = least_torque
        self._times: list[float] = []
        self._values: list[float] = []

    def feed(self, times: Sequence[float], values: Sequence[float]) -> Swing | None:
        """The swing as far as it is known, once enough of it has been seen."""
        self._times += times
        self._values += values
        if abs(values[-1]) < self._least:
            return None
        stride = len(self._times) // _MOST + 1
        time = np.array(self._times[::-stride][::-1]) - times[-1]
        torque = np.array(self._values[::-stride][::-1]) / values[-1]
        early = np.flatnonzero(torque <= _SETTLED)
        if not len(early) or len(time) - (first := early[-1] + 1) < _FEWEST:
            return None
        swing = _fit(time[first:], torque[first:])
        return swing and Swing(times[-1] + swing.crest, swing.half_period)


def _fit(time: NDArray[np.float64], torque: NDArray[np.float64]) -> Swing | None:
    """Times end at 0 and torques at 1. The first guess is a little past the steepest point."""
    level = amplitude = 0.8
    phase = math.acos(1 - 1 / level)
    rate = (math.acos(1 - _SETTLED / level) - phase) / float(time[0])
    for _ in range(_STEPS):
        angle = phase + rate * time
        cos, slope = np.cos(angle), amplitude * np.sin(angle)
        residual = torque - level + amplitude * cos
        noise = max(math.sqrt(residual @ residual / len(time)), 1e-4)
        weight = noise / _LEANING
        rows = np.stack((np.ones_like(time), -cos, slope, slope * time), axis=1)
        rows = np.vstack((rows, (-weight, weight, 0, 0)))
        inverse = np.linalg.pinv(rows.T @ rows, hermitian=True)
        step = inverse @ (rows.T @ np.append(residual, weight * (level - amplitude)))
        level, amplitude, phase, rate = np.add((level, amplitude, phase, rate), step).tolist()
        if abs(step[3]) < 1e-3 * rate:
            break
    sure = noise < _WORST_RESIDUAL and noise * math.sqrt(abs(inverse[3, 3])) < _WORST_DOUBT * rate
    if not (sure and amplitude > level / 2 and math.pi / 2 < phase < 1.2 * math.pi):
        return None
    return Swing((math.pi - phase) / rate, math.pi / rate)
