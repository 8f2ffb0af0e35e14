"""Tells where a channel ran into the end of an instrument's range."""

from typing import NamedTuple

import numpy as np

from knitrig.traces.trace import Floats

_FEWEST = 5


class Clipping(NamedTuple):
    samples: int
    levels: tuple[float, ...]
    """The values at which it is flat."""


def clipping(values: Floats) -> Clipping | None:
    """Samples marked as over range, and flat stretches at either end of a noisy channel's range.

    Noise thins out towards its extremes, so samples that pile up there were cut off.
    """
    finite = np.isfinite(values)
    count, levels = len(values) - int(np.count_nonzero(finite)), list[float]()
    kept = values[finite] if count else values
    # A switch has two levels, and a machine at rest reads 0.
    for level in {float(kept.min()), float(kept.max())} - {0.0} if len(kept) else ():
        at = kept == level
        piled = int(np.count_nonzero(at))
        if _FEWEST <= piled < len(kept) and np.any(at[2:] & at[1:-1] & at[:-2]):
            others = np.abs(kept[~at] - level)
            beside = np.count_nonzero(others == others.min())
            passed = np.count_nonzero(at[1:] != at[:-1]) > 1
            if passed and piled > 3 * beside and beside < len(others) / 2:
                count, levels = count + piled, [*levels, level]
    return Clipping(count, tuple(sorted(levels))) if count else None
