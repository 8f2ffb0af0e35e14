"""What a residual is made of: white noise, slow noise, or a model that does not fit."""

import math

import numpy as np

from knitrig.traces.trace import Floats

_HIGHEST_ORDER = 30
_MISFIT = 0.03
"""Of a signal's span. Less than this is not told from a sensor's drift."""
_STRETCHES = 10


def rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def white_noise(values: Floats) -> float:
    """From second differences, which take out whatever is smooth."""
    return rms(np.diff(values, 2)) / math.sqrt(6)


def misfit(residual: Floats, span: float) -> slice | None:
    """The worst stretch, if the model is further off there than noise explains."""
    length = max(20, math.ceil(len(residual) / _STRETCHES))
    sums = np.cumsum(np.append(0.0, residual**2))
    first = int(np.argmax(sums[length:] - sums[:-length]))
    worst, noise = slice(first, first + length), white_noise(residual)
    excess = rms(residual[worst]) ** 2 - noise**2
    return worst if excess > max(_MISFIT * span, 1.5 * noise) ** 2 else None


def colour(residual: Floats, size: int) -> Floats:
    """The residual's spectrum at the frequencies of an FFT of `size`, where white noise gives 1.

    It is that of the autoregression with the least AIC. A smoothed periodogram would do worse,
    because the fit has emptied just those frequencies that matter.
    """
    count = len(residual)
    orders = range(min(_HIGHEST_ORDER, count // 10) + 1)
    lagged = np.array([residual[order:] @ residual[: count - order] for order in orders])
    if lagged[0] == 0:
        return np.ones(size // 2 + 1)
    lagged /= lagged[0]
    # Levinson's recursion, written out because SciPy's gives only the last order.
    weights, left = np.ones(1), 1.0
    best = 0.0, weights, left
    for order in orders[1:]:
        reflection = -float(weights @ lagged[order:0:-1]) / left
        weights = np.append(weights, 0.0)
        weights, left = weights + reflection * weights[::-1], left * (1 - reflection**2)
        if left < 1e-12:
            break
        if (score := count * math.log(left) + 2 * order) < best[0]:
            best = score, weights, left
    spectrum: Floats = best[2] / np.abs(np.fft.rfft(best[1], size)) ** 2
    return spectrum
