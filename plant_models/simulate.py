"""Run a plant alone, with its outputs switched at given times."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.plant import ACCURACY, Event, Plant
from plant_models.stiffness import Pace

MAX_DURATION = 1e6
MAX_VALUES = 20_000_000
_MAX_RADIANS = 1e9
"""Of the fastest mode in one run: some minutes of computing."""


class Summary(NamedTuple):
    """One channel over a whole run."""

    min: float
    max: float
    final: float

    @property
    def peak(self) -> float:
        """The largest magnitude."""
        return max(-self.min, self.max)


@dataclass(frozen=True)
class Simulation:
    """What a run of the plant gave."""

    channels: dict[str, Summary]
    """The `min`, `max`, `final` and `peak` of each channel."""
    events: list[Event]
    """The `time`, `element` and `state` of each change between stuck and slipping."""
    events_dropped: int
    """How many earlier events did not fit in `events`."""
    times: NDArray[np.float64] | None
    """The sampling instants, if a period was given."""
    samples: NDArray[np.float64] | None
    """A row for each of `times`, and a column for each of `channels`."""


def simulate(
    drivetrain: Drivetrain,
    duration: float,
    switches: Mapping[str, Sequence[float]] | None = None,
    sample_period: float | None = None,
    channels: Sequence[str] | None = None,
    accuracy: float = ACCURACY,
) -> Simulation:
    """Run from time 0. Each time in `switches` toggles its output, first to on."""
    plant = Plant(drivetrain, accuracy, channels)
    schedule(plant, duration, switches or {})
    names = plant.channels
    times = samples = None
    if sample_period is not None:
        times = _sample_times(duration, sample_period, len(names))
        samples = plant.sample(times, names)
    finals = plant.sample((duration,), names)[0].tolist()
    extremes = plant.extremes()
    summaries = {
        name: Summary(*extremes[name], final) for name, final in zip(names, finals, strict=True)
    }
    events = plant.take_events()
    return Simulation(summaries, events, plant.events_dropped, times, samples)


def schedule(plant: Plant, duration: float, switches: Mapping[str, Sequence[float]]) -> None:
    """Check that a new plant can run for so long, and give it the times of its switches."""
    _check_duration(plant.pace, duration)
    for output, toggles in switches.items():
        if len(toggles) > 1 and any(after < before for before, after in pairwise(toggles)):
            raise PlantError(f"the times of {output!r} are out of order; give the earliest first")
        for count, time in enumerate(toggles):
            plant.switch(output, count % 2 == 0, time)


def _check_duration(pace: Pace, duration: float) -> None:
    if not 0 < duration <= MAX_DURATION:
        raise PlantError(
            f"a duration of {duration:g} s is out of range; give more than 0 and up to "
            f"{MAX_DURATION:g} s"
        )
    rate, element, mend = pace
    if rate * duration > _MAX_RADIANS:
        raise PlantError(
            f"plant.{element} is too stiff to simulate for {duration:g} s; "
            f"stay under {_MAX_RADIANS / rate:.3g} s, or {mend}"
        )


def _sample_times(duration: float, period: float, columns: int) -> NDArray[np.float64]:
    if not 0 < period < math.inf:
        raise PlantError(f"a sample period of {period:g} s is out of range; give more than 0")
    if duration / period * (columns + 1) > MAX_VALUES:
        raise PlantError(
            f"sampling every {period:g} s for {duration:g} s gives over {MAX_VALUES} values; "
            "lengthen the period or ask for fewer channels"
        )
    count = math.floor(duration / period + 1e-9) + 1
    return np.minimum(np.arange(count, dtype=np.float64) * period, duration)
