"""Fatigue: rainflow counting to ASTM E1049, summed by the Palmgren-Miner rule."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import rainflow
from pydantic import Field

from controller.model import Magnitude
from controller.testing.measure import Measure
from controller.testing.measures import Chunks, Wave

RUN_OUT = 1e15
"""The life of a window that does no damage, or next to none."""
Exponent = Annotated[float, Field(ge=1, le=30)]
Cycles = Annotated[float, Field(ge=1, le=RUN_OUT)]


class Damage(Measure):
    """The sum of count times range to the `exponent`, in SI. Alone it means nothing: compare."""

    title, unit, signed = "damage by {}", "", False
    exponent: Exponent = 3.0
    band: Magnitude | None = None

    def of(self, wave: Wave) -> float:
        return damage(wave, self.exponent, self.band or 0.0)


class Life(Damage):
    """How often the window can be borne, on the S-N line through `sn_range` at `sn_cycles`."""

    title, limits = "life under {}", ("min",)
    sn_range: Magnitude
    sn_cycles: Cycles

    def of(self, wave: Wave) -> float:
        used = damage(wave, self.exponent, self.band or 0.0, self.sn_range) / self.sn_cycles
        return min(1 / used, RUN_OUT) if used else RUN_OUT


def damage(wave: Chunks, exponent: float = 3.0, least: float = 0.0, per: float = 1.0) -> float:
    """Ranges under `least` do not count, and the others are taken as multiples of `per`."""
    return float(sum(n * (size / per) ** exponent for size, n in cycles(wave) if size >= least))


def cycles(wave: Chunks) -> Iterator[tuple[float, float]]:
    """Each range with its count, 1 or 0.5. Only the reversals that are still open are held."""
    return ((size, count) for size, _, count, *_ in rainflow.extract_cycles(_reversals(wave)))


def _reversals(wave: Chunks) -> Iterator[float]:
    """With the first and the last sample. The library would find them a sample at a time."""
    tail = np.empty(0)
    for _, more in wave:
        if not len(tail):
            yield from more[:1].tolist()
        values = np.concatenate((tail, more))
        values = values[np.diff(values, prepend=np.nan) != 0]
        rising = np.diff(values) > 0
        yield from values[1:-1][rising[1:] != rising[:-1]].tolist()
        tail = values[-2:]
    yield from tail[1:].tolist()
