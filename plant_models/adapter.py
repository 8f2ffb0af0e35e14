"""Gives any `Dynamics` the rest of `Plant`: timed switches, samples, extremes, copies."""

import bisect
import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plant_models.elements import Drivetrain
from plant_models.errors import PlantError, find
from plant_models.model import Dynamics, implied_angles
from plant_models.solver.layout import CLOCK_NOISE
from plant_models.stiffness import Pace


class Adapter:
    """The model is advanced to each multiple of `max_step`, each switching and each sample."""

    events_dropped = 0

    def __init__(self, drivetrain: Drivetrain, channels: Sequence[str] | None) -> None:
        self.drivetrain, self.time = drivetrain, 0.0
        [(self._path, self._model)] = drivetrain.models.items()
        self.pace = Pace(1 / self._model.max_step, self._path, "lengthen its max_step")
        own = {name: name.partition(".")[2] for name in drivetrain.channels}
        self._own = own if channels is None else {c: find("channel", c, own) for c in channels}
        self.channels = list(self._own)
        self._implied = implied_angles(self._model)
        self._watched = {self._implied.get(name, name) for name in self._own.values()}
        self._values = dict.fromkeys([*self._watched, *self._implied], 0.0)
        self._switchings: list[tuple[float, str, float]] = []
        self._done = 0
        """How many of them the model has had."""
        self._dynamics: Dynamics | None = None
        self._seen: dict[str, tuple[float, float]] = {}
        self._failure = ""

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._switchings, twin._seen = self._switchings.copy(), self._seen.copy()
        with self._blame():
            # Most copies are never used, so a replay is put off until one is.
            twin._dynamics = getattr(self._dynamics, "copy", lambda: None)()
        return twin

    def switch(self, output: str, on: bool, at: float | None = None) -> None:
        self.set(output, float(on), at)

    def set(self, output: str, value: float, at: float | None = None) -> None:
        find("output", output, self._model.outputs)
        if not self.time - CLOCK_NOISE <= (at := self.time if at is None else at) < math.inf:
            mend = f"give a time from {self.time:g} s on"
            raise PlantError(f"cannot switch {output!r} at {at:g} s; {mend}")
        bisect.insort(self._switchings, (max(at, self.time), output, value), key=lambda s: s[0])

    def advance(self, to: float) -> None:
        if not self.time - CLOCK_NOISE <= to < math.inf:
            raise PlantError(f"cannot go to {to:g} s; give a time from {self.time:g} s on")
        with self._blame():
            if self._dynamics is None:
                self._dynamics, self._done = self._model.start(), 0
                for _ in self._steps(self._dynamics, 0.0, self.time):
                    pass
            for time in self._steps(self._dynamics, self.time, max(to, self.time)):
                self._observe(self._dynamics, time)

    def sample(self, times: ArrayLike, channels: Sequence[str]) -> NDArray[np.float64]:
        wanted, rows = [find("channel", name, self._own) for name in channels], []
        for time in np.asarray(times, np.float64).tolist():
            self.advance(time)
            rows.append([self._values[name] for name in wanted])
        return np.array(rows).reshape(len(rows), len(wanted))

    def read(self, channel: str) -> float:
        self.advance(self.time)
        return self._values[find("channel", channel, self._own)]

    def extremes(self) -> dict[str, tuple[float, float]]:
        self.advance(self.time)
        return {name: self._seen[own] for name, own in self._own.items()}

    def reset_extremes(self) -> None:
        self._seen = {}

    def take_events(self) -> list[NoReturn]:
        return []

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise PlantError(f"this needs knitrig's own elements, and plant.{self._path} has none")

    energy = jam = break_shaft = scale_capacity = _refuse

    def _steps(self, dynamics: Dynamics, now: float, to: float) -> Iterator[float]:
        """Yields wherever the channels may have changed: after each step, and each switching."""
        step, switchings = self._model.max_step, self._switchings
        while True:
            while self._done < len(switchings) and switchings[self._done][0] <= now:
                dynamics.set(*switchings[self._done][1:])
                self._done += 1
            yield now
            if now >= to:
                return
            due = switchings[self._done][0] if self._done < len(switchings) else math.inf
            now = min((math.floor(now / step + 1e-6) + 1) * step, due, to)
            dynamics.advance(now)
            if now == due:
                yield now

    def _observe(self, dynamics: Dynamics, time: float) -> None:
        before, values = self._values, {name: float(dynamics.read(name)) for name in self._watched}
        for angle, speed in self._implied.items():
            if speed in values:
                turned = (before[speed] + values[speed]) / 2 * (time - self.time)
                values[angle] = before[angle] + turned
        self._values, self.time = values, time
        for name, value in values.items():
            if not math.isfinite(value):
                raise ArithmeticError(f"its channel {name!r} is {value}")
            low, high = self._seen.get(name, (value, value))
            self._seen[name] = min(low, value), max(high, value)

    @contextmanager
    def _blame(self) -> Iterator[None]:
        """Whatever the model raises ends its run, as the one error that callers expect."""
        if self._failure:
            raise PlantError(self._failure)
        try:
            yield
        except PlantError as error:
            self._failure = f"plant.{self._path}: {error}"
            raise PlantError(self._failure) from error
        except (Exception, SystemExit) as error:
            self._failure = (
                f"plant.{self._path} failed at {self.time:g} s ({type(error).__name__}: {error}); "
                f"check its settings, and the code of {type(self._model).__name__}"
            )
            raise PlantError(self._failure) from error
