"""Carries out a strategy's orders on the bare plant, as the controller would through its link."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from controller.errors import RigFault
from controller.outputs import broken_interlock, may_drive
from controller.strategies.course import Course, Kind
from controller.strategies.orders import Listen, Samples, Switch, Wait
from controller.strategies.strategy import DriveFacts, is_shipped
from controller.wiring import DRIVE
from knitrig.studies.cycle.link import Link
from plant_models.errors import PlantError
from plant_models.plant import Plant

Move = tuple[float, str, bool]
"""A contact's time, its output, and whether that now acts."""
Resume = Callable[[tuple[Move, ...], float], Plant]
"""Gives a plant that has had these moves, at that time."""


def moved(plant: Plant, moves: tuple[Move, ...], time: float) -> Plant:
    """A copy that has had these moves, at that time."""
    plant = plant.copy()
    for at, output, on in moves:
        plant.switch(output, on, at)
    plant.advance(time)
    return plant


def schedule(kind: Kind, drive: DriveFacts, link: Link, plant: Plant, now: float) -> list[Move]:
    """Give a plant the moves of a start or stop from `now` on, and leave it to be watched."""
    moves = Rehearsal(kind, drive, link, partial(moved, plant), now).orders_alone()
    for time, output, on in moves:
        plant.switch(output, on, time)
    return moves


def blind(kind: Kind, drive: DriveFacts, link: Link) -> "Rehearsal | None":
    """From time 0, a strategy that gives the same orders on any plant. None if it may not."""

    def no_plant(*_: object) -> Plant:
        raise LookupError

    # Another's strategy may keep a state, or draw by chance.
    if is_shipped((drive.start if kind == "start" else drive.stop).strategy):
        with suppress(LookupError):
            (rehearsal := Rehearsal(kind, drive, link, no_plant)).orders_alone()
            return rehearsal
    return None


class Rehearsal:
    """One start or stop. The plant is not asked for until it must move, so that runs which begin
    alike can share their beginning. In a start, the first contact closes at the plant's time 0.
    """

    def __init__(self, kind: Kind, drive: DriveFacts, link: Link, resume: Resume, now: float = 0.0):
        self._kind, self._drive, self._link, self._resume = kind, drive, link, resume
        self.now = now - link.start_lag * (kind == "start")
        self.moves: list[Move] = []
        self.acting: dict[Any, bool] = {o: kind == "stop" and o in DRIVE for o in drive.outputs}
        if kind == "start":
            self.acting.setdefault("motor", True)  # Nothing switches it, so it runs.
        elif "motor" not in self.acting:
            self.acting["motor"] = False
        self._plant: Plant | None = None
        self._began, self._free = self.now, -math.inf
        self._before_last, self._last_order = 0, self.now
        self._heard: dict[str, float] = {}

    def run(self) -> Plant:
        """The plant when the strategy is over."""
        self.orders_alone()
        return self.moved_on() if self._plant else self.played(self._resume)

    def played(self, resume: Resume) -> Plant:
        """The plant at the end of a strategy that has not listened. It may be asked again."""
        if not self.moves:
            return resume((), max(self.now, 0.0))
        # Runs that differ only in their last order share all that comes before it.
        plant = resume(tuple(self.moves[: self._before_last]), max(self._last_order, 0.0))
        for time, output, on in self.moves[self._before_last :]:
            plant.switch(output, on, time)
        if self.now > plant.time:
            plant.advance(self.now)
        return plant

    def orders_alone(self) -> list[Move]:
        """The moves. Raises PlantError where the controller would trip."""
        try:
            self._follow(Course(self._kind, self._drive))
        except RigFault as error:
            raise PlantError(f"{error.fault.message} {error.fault.advice}") from None
        return self.moves

    def let_go(self) -> None:
        """Switch everything off."""
        self._switch(Switch(at=None, **dict.fromkeys(self._drive.outputs, False)))

    def _follow(self, course: Course) -> None:
        answer: object = None
        while True:
            order = course.next(answer, self.now)
            if course.puts_off_a_stop(order) and may_drive(self.acting):
                self._switch(Switch(motor=False))
            if order is None:
                break
            deadline = self._began + course.longest
            if isinstance(order, Switch) and max(self.now, order.at or self.now) <= deadline:
                answer = self._switch(order)
                if reason := broken_interlock(self.acting):
                    raise course.fault(f"yielded {order!r}, but {reason}")
            elif isinstance(order, Wait) and self.now + order.duration <= deadline:
                answer = self.now = self.now + max(order.duration, 0.0)
            elif isinstance(order, Listen) and self.now < deadline:
                answer = self._listen(order.input, min(order.until, deadline))
            else:
                raise course.too_long()
        course.end(may_drive(self.acting))

    def _switch(self, order: Switch) -> float:
        first = not self.moves
        now = self.now = max(self.now, self._free, self.now if order.at is None else order.at)
        plant, self._before_last, self._last_order = self._plant, len(self.moves), now
        for output, on in order.outputs.items():
            if output in self._drive.outputs and self.acting[output] is not on:
                self.acting[output] = on
                move = max(now + self._link.lags.get((output, on), 0.0), 0.0), output, on
                self.moves.append(move)
                if plant:
                    plant.switch(output, on, move[0])
        if self.moves:
            self._free = now + self._link.exchange
            self._began = now if first else self._began
        return now

    def moved_on(self) -> Plant:
        if self._plant is None:
            self._plant = self._resume(tuple(self.moves), max(self.now, 0.0))
        elif self.now > self._plant.time:
            self._plant.advance(self.now)
        return self._plant

    def _listen(self, name: str, until: float) -> Samples:
        channel, period, batch = self._link.sensors[name]
        plant = self._plant or self.moved_on()
        first = max(self._heard.get(name, -math.inf) + period, plant.time)
        count = max(batch, math.floor((self.now - first) / period) + 1)
        times = first + period * np.arange(count)
        if times[-1] > max(until, self.now):
            self.now = max(until, self.now)
            return Samples(self.now, [], [])
        values = plant.sample(times, (channel,))[:, 0].tolist()
        self._heard[name] = times.item(-1)
        self.now = max(self.now, self._heard[name])
        return Samples(self.now, times.tolist(), values)
