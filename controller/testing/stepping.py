"""The accuracy of a feed that moves in steps."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from controller.model import Magnitude
from controller.phrases import sentence
from controller.testing.measure import Measure
from controller.testing.measures import Chunks, Figure, Unmeasurable, Wave

_LEFT = 0.75
"""A position that is this share of a step from its rest has left it."""
_MOST_KEPT = 100_000


class StepError(Measure):
    """The largest error in one step, either way, of a position that rests longer than it moves."""

    title, during, signed = "step error of {}", "run", False
    step: Magnitude

    def of(self, wave: Wave) -> Figure:
        # The window may begin in the middle of a move, so its first rest does not count.
        whole = pairwise(islice(rests(wave, self.step), 1, None))
        errors = ((abs(abs(b - a) - self.step), time) for (_, a), (time, b) in whole)
        if (worst := max(errors, default=None)) is None:
            unit = wave.trace.units[wave.input]
            raise Unmeasurable(sentence("measure.no_step", step=self.step, unit=unit))
        return Figure(*worst)


def rests(chunks: Chunks, step: float) -> Iterator[tuple[float, float]]:
    """When each rest was left, and its position: the median since the one before."""
    level, seen = None, np.empty(0)
    for times, values in chunks:
        level, at = values.item(0) if level is None else level, 0
        while (away := np.flatnonzero(abs(values[at:] - level) > _LEFT * step)).size:
            end = at + int(away[0])
            seen, at = np.append(seen, values[at:end]), end
            position = values.item(at)
            rest = float(np.median(seen))
            if abs(position - rest) <= step / 2:  # It rests elsewhere than was expected.
                level = rest
                continue
            yield times.item(at), rest
            level = rest + step * round((position - rest) / step)
            seen = np.empty(0)
        seen = np.append(seen, values[at:])[-_MOST_KEPT:]
