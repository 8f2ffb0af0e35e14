"""Moves the plant along with the loop's clock, stopping wherever a sensor takes a sample."""

import asyncio
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from plant_models.elements import Drivetrain

if TYPE_CHECKING:
    from plant_models.plant import Plant

Source = tuple[str | None, float, float]
"""A plant channel, a gain and an offset. With no channel, the sensor feels nothing."""


class Sampler:
    """The plant only goes forward, so all who sample it must do so in one order: this one's."""

    def __init__(self, drivetrain: Drivetrain | None) -> None:
        self._clock = asyncio.get_running_loop().time
        self._origin = self._clock()
        self._outputs = drivetrain.outputs if drivetrain else set()
        self._plant: Plant | None = None
        self._reached = 0.0  # the plant's time, which is slow to ask for
        self._shares: dict[str, dict[str, float]] = {}
        self.taps: list[Tap] = []
        if drivetrain is not None:
            # A bench with no plant never imports Numba.
            from plant_models import plant

            self._plant = plant.Plant(drivetrain)

    def switch(self, output: str, on: bool, at: float) -> None:
        if self._plant and output in self._outputs:
            self._plant.switch(output, on, max(at - self._origin, self._reached))

    def set(self, name: str, value: float, at: float) -> None:
        if self._plant:
            self._plant.set(name, value, max(at - self._origin, self._reached))

    def weaken(self, element: str, cause: str, share: float) -> None:
        """Leave a clutch or a brake this share of its torque, times what other causes leave it."""
        shares = self._shares.setdefault(element, {})
        shares[cause] = share
        if plant := self.catch_up():
            plant.scale_capacity(element, math.prod(shares.values()))

    def read(self, channel: str) -> float:
        plant = self.catch_up()
        return plant.read(channel) if plant else 0.0

    def tap(self, sources: Sequence[Source], start: float, period: float) -> "Tap":
        self.taps.append(Tap(self, sources, start - self._origin, period))
        return self.taps[-1]

    def catch_up(self) -> "Plant | None":
        """The plant at the present instant."""
        present = self.serve_taps()
        if self._plant and present > self._reached:
            self._reached = present
            self._plant.advance(present)
        return self._plant

    def serve_taps(self) -> float:
        """Give each tap its samples up to now, and return now in the plant's time."""
        present = self._clock() - self._origin
        if len(self.taps) == 1:
            tap = self.taps[0]
            tap.add(self._sample(tap.due(present), tap.channels))
            return present
        due = [tap.due(present) for tap in self.taps]
        times = sorted({time for instants in due for time in instants})
        channels = tuple(channel for tap in self.taps for channel in tap.channels)
        rows, first = dict(zip(times, self._sample(times, channels), strict=True)), 0
        for tap, instants in zip(self.taps, due, strict=True):
            last = first + len(tap.channels)
            tap.add([rows[time][first:last] for time in instants])
            first = last
        return present

    def _sample(self, times: list[float], channels: tuple[str, ...]) -> list[list[float]]:
        if self._plant is None or not times or not channels:
            return [[] for _ in times]
        if times[0] < self._reached:
            times = [max(time, self._reached) for time in times]
        self._reached = times[-1]
        rows: list[list[float]] = self._plant.sample(times, channels).tolist()
        return rows


class Tap:
    """The samples of one streaming sensor."""

    def __init__(
        self, sampler: Sampler, sources: Sequence[Source], start: float, period: float
    ) -> None:
        self.channels = tuple(channel for channel, *_ in sources if channel)
        self._sampler = sampler
        self._sources = sources
        self._plain = all(channel and line == [1.0, 0.0] for channel, *line in sources)
        self._start, self._period = start, period
        self._count = 0
        self._rows: list[list[float]] = []

    def due(self, present: float) -> list[float]:
        # The margin keeps rounding from holding back a sample that is due at this very instant.
        first, last = self._count, math.floor((present - self._start) / self._period + 1e-6)
        if last < first:
            return []
        self._count, start, period = last + 1, self._start, self._period
        return [start + index * period for index in range(first, last + 1)]

    def add(self, rows: list[list[float]]) -> None:
        self._rows += rows if self._plain else map(self._felt, rows)

    def take(self) -> list[list[float]]:
        self._sampler.serve_taps()
        rows, self._rows = self._rows, []
        return rows

    def close(self) -> None:
        if self in self._sampler.taps:
            self._sampler.taps.remove(self)

    def _felt(self, row: list[float]) -> list[float]:
        values = iter(row)
        return [
            next(values) * gain + offset if channel else 0.0
            for channel, gain, offset in self._sources
        ]
