"""Moves the plant along with the loop's clock, stopping wherever a sensor takes a sample."""

import asyncio
import math
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from drivers.foresight import Floats
from knitrig_ground.virtual_loop import VirtualLoop, settle
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError

if TYPE_CHECKING:
    from plant_models.plant import Plant

Source = tuple[str | None, float, float]
"""A plant channel, a gain and an offset. With no channel, the sensor feels nothing."""
_LEAST_AHEAD, _MOST_AHEAD = 0.04, 1.0


class Sampler:
    """The plant only goes forward, so all who sample it must do so in one order: this one's.

    In virtual time, copies of it are sampled ahead in blocks, and dropped if it is changed.
    """

    def __init__(self, drivetrain: Drivetrain | None) -> None:
        loop = asyncio.get_running_loop()
        self._clock = loop.time
        self._origin = self._clock()
        self._outputs = drivetrain.outputs if drivetrain else set()
        self._plant: Plant | None = None
        self._copies: deque[Plant] = deque()
        """The plant as it will be at the end of each block."""
        self._served = self._changed = 0.0
        self._copy_from = math.inf
        self._shares: dict[str, dict[str, float]] = {}
        self.taps: list[Tap] = []
        if drivetrain is not None:
            # A bench with no plant never loads the solver.
            from plant_models import plant

            self._plant = plant.Plant(drivetrain)
            # Another kind of model may not be copied cheaply, and steps to wherever it is read.
            if isinstance(self._plant, plant.Plant) and isinstance(loop, VirtualLoop):
                self._copy_from = 0.0 if loop.looks_ahead else math.inf

    def switch(self, output: str, on: bool, at: float) -> None:
        if output in self._outputs and (plant := self._rewind()):
            plant.switch(output, on, max(at - self._origin, plant.time))

    def set(self, name: str, value: float, at: float) -> None:
        if plant := self._rewind():
            plant.set(name, value, max(at - self._origin, plant.time))

    def weaken(self, element: str, cause: str, share: float) -> None:
        """Leave a clutch or a brake this share of its torque, times what other causes leave it."""
        shares = self._shares.setdefault(element, {})
        shares[cause] = share
        if plant := self.catch_up():
            plant.scale_capacity(element, math.prod(shares.values()))

    def read(self, channel: str) -> float:
        plant = self._move_to(self.serve())
        return plant.read(channel) if plant else 0.0

    def tap(self, sources: Sequence[Source], start: float, period: float) -> "Tap":
        self._rewind()
        self.taps.append(Tap(self, sources, start - self._origin, period))
        return self.taps[-1]

    def catch_up(self) -> "Plant | None":
        """The plant at the present instant, to be read or changed."""
        present = self.serve()
        self._rewind()
        return self._move_to(present)

    def serve(self, time: float | None = None) -> float:
        """Give each tap its samples up to a loop time, or now. Returns that in the plant's time."""
        present = (self._clock() if time is None else time) - self._origin
        for tap in self.taps:
            if tap.due(present) > tap.solved and not self.solve_ahead(present):
                self._sample(self._move_to(0.0), present)
        self._served = max(self._served, present)
        return present

    def solve_ahead(self, until: float) -> bool:
        """Give each tap its samples at least up to a time of the plant's, if that can be done."""
        if self._plant is None or until < self._copy_from:
            return False
        self._adopt(self._served)
        latest = self._copies[-1] if self._copies else self._plant
        latest.take_events()  # Nobody reads them, and they would be copied each time.
        unchanged = self._served - self._changed
        until = max(until, self._served + min(max(unchanged, _LEAST_AHEAD), _MOST_AHEAD))
        try:
            self._sample(twin := latest.copy(), until)
        except PlantError:  # It is raised when its time has come, unless a change averts it.
            self._copy_from = until + _MOST_AHEAD * 4
            return False
        self._copies.append(twin)
        return True

    def _adopt(self, time: float) -> None:
        while self._copies and self._copies[0].time <= time:
            self._plant = self._copies.popleft()

    def _move_to(self, time: float) -> "Plant | None":
        """Or to the last sample that was served, if that is later."""
        for tap in self.taps:
            time = max(time, tap.last_time(self._served))
        self._adopt(time)
        if self._plant and time > self._plant.time:
            self._plant.advance(time)
        return self._plant

    def _rewind(self) -> "Plant | None":
        """Forget all that is ahead of the samples served, since the plant is about to change."""
        settle()
        plant, self._changed = self._move_to(0.0), self._served
        self._copies.clear()
        for tap in self.taps:
            tap.cut(self._served)
        return plant

    def _sample(self, plant: "Plant | None", until: float) -> None:
        due = [tap.times(until) for tap in self.taps]
        times = due[0] if len(due) == 1 else np.unique(np.concatenate(due))
        channels = tuple(channel for tap in self.taps for channel in tap.channels)
        rows, first = np.empty((len(times), 0)), 0
        if plant and len(times) and channels:
            rows = plant.sample(np.maximum(times, plant.time), channels)
        for tap, instants in zip(self.taps, due, strict=True):
            own = rows[:, first : (first := first + len(tap.channels))]
            if len(instants):
                tap.add(own if len(instants) == len(times) else own[times.searchsorted(instants)])


class Tap:
    """The samples of one streaming sensor."""

    def __init__(
        self, sampler: Sampler, sources: Sequence[Source], start: float, period: float
    ) -> None:
        self.channels = tuple(channel for channel, *_ in sources if channel)
        self.solved = 0
        """How many samples it has been given."""
        self._sampler = sampler
        self._sources = sources
        self._plain = all(channel and line == [1.0, 0.0] for channel, *line in sources)
        self._start, self._period = start, period
        self._rows = np.empty((0, len(sources)))
        """The last of them, which have not been taken."""

    def due(self, time: float) -> int:
        """How many samples there are up to a time of the plant's."""
        # The margin keeps rounding from holding back a sample that is due at this very instant.
        return max(math.floor((time - self._start) / self._period + 1e-6) + 1, 0)

    def last_time(self, time: float) -> float:
        count = min(self.due(time), self.solved)
        return self._start + (count - 1) * self._period if count and self.channels else 0.0

    def times(self, until: float) -> Floats:
        """Of the samples that it lacks."""
        return self._start + np.arange(self.solved, self.due(until)) * self._period

    def add(self, rows: Floats) -> None:
        self.solved += len(rows)
        self._rows = np.concatenate((self._rows, rows if self._plain else self._felt(rows)))

    def cut(self, time: float) -> None:
        if (later := self.solved - self.due(time)) > 0:
            self.solved, self._rows = self.solved - later, self._rows[:-later]

    def take(self) -> list[list[float]]:
        due = self.due(self._sampler.serve())
        count = len(self._rows) - self.solved + due
        rows: list[list[float]] = self._rows[:count].tolist()
        self._rows = self._rows[count:]
        return rows

    def peek(self, count: int) -> Floats | None:
        lacking = count + 1 - len(self._rows)  # One more, so that `skip` never has to solve.
        until = self._start + (self.solved + lacking - 1) * self._period
        return self._rows[:count] if lacking <= 0 or self._sampler.solve_ahead(until) else None

    def skip(self, count: int, time: float) -> None:
        self._sampler.serve(time)
        self._rows = self._rows[count:]

    def close(self) -> None:
        if self in self._sampler.taps:
            self._sampler.taps.remove(self)

    def _felt(self, rows: Floats) -> Floats:
        felt, columns = np.zeros((len(rows), len(self._sources))), iter(rows.T)
        for place, (channel, gain, offset) in enumerate(self._sources):
            if channel:
                felt[:, place] = next(columns) * gain + offset
        return felt
