"""The plant's answer to a trace's switchings, for any values of the unknowns."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from knitrig.studies.fitting.excerpt import Excerpt
from knitrig.studies.fitting.motion import speed_path
from knitrig.studies.fitting.nuisances import LAG_SPREAD, Nuisances
from knitrig.studies.fitting.unknowns import Unknown
from knitrig.studies.variants import altered, varied
from knitrig.traces.trace import Floats
from plant_models.elements import GROUND, Drivetrain
from plant_models.gearing import Gearing, gear_joints
from plant_models.plant import Plant

Switch = tuple[float, str, bool]
Solver = Callable[[Drivetrain, Sequence[Switch], Floats, Sequence[str]], Floats]
"""From a plant, its switchings, instants and channels, to a row of values for each instant."""


class OwnSolver:
    """Laying a plant out costs as much as a short run, so the last one is kept and copied."""

    def __init__(self) -> None:
        self._last: tuple[Plant, Sequence[str]] | None = None

    def __call__(
        self,
        drivetrain: Drivetrain,
        switches: Sequence[Switch],
        times: Floats,
        channels: Sequence[str],
    ) -> Floats:
        if not (
            self._last and self._last[0].drivetrain is drivetrain and self._last[1] == channels
        ):
            self._last = Plant(drivetrain, channels=channels), channels
        plant = self._last[0].copy()
        for time, output, on in switches:
            plant.switch(output, on, time)
        return plant.sample(times, channels)


@dataclass(frozen=True)
class Episode:
    """One trace, and where its nuisances are in the vector of all unknowns."""

    excerpt: Excerpt
    nuisances: Nuisances
    first: int

    @property
    def ringing_at(self) -> int:
        return self.first + len(self.nuisances.switchings)

    @property
    def zeros_at(self) -> int:
        return self.ringing_at + len(self.nuisances.ringing)

    def lags(self, x: Sequence[float]) -> list[float]:
        numbered = enumerate(self.nuisances.switchings, self.first)
        return [switching.lag + x[place] * LAG_SPREAD for place, switching in numbered]

    def zeros(self, x: Sequence[float]) -> dict[int, float]:
        numbered = enumerate(self.nuisances.zeros, self.zeros_at)
        return {zero.signal: zero.at(x[place]) for place, zero in numbered}


class Model:
    """The vector `x` holds the values that are sought, then each episode's nuisances."""

    def __init__(
        self,
        plant: Drivetrain,
        unknowns: list[Unknown],
        parts: Sequence[tuple[Excerpt, Nuisances]],
        solver: Solver,
    ) -> None:
        self.unknowns, self._solver = unknowns, solver
        self.names = [unknown.variable.path for unknown in unknowns]
        self.episodes: list[Episode] = []
        for excerpt, nuisances in parts:
            self.episodes.append(Episode(excerpt, nuisances, len(self.names)))
            self.names += nuisances.names
        self.size, self.simulations = len(self.names), 0
        self._plants = {id(e): _prepared(plant, e.excerpt) for e in self.episodes}
        self._last: tuple[object, Drivetrain] | None = None
        self.low, self.high = np.full(self.size, -10.0), np.full(self.size, 10.0)
        for place, unknown in enumerate(unknowns):
            self.low[place], self.high[place] = unknown.bounds
        self._precision = np.zeros((self.size, self.size))
        for episode in self.episodes:
            own = slice(episode.first, episode.first + len(episode.nuisances.names))
            self._precision[own, own] = episode.nuisances.precision()

    def precision(self, spread: float) -> Floats:
        """Of what is known beforehand, if each value that is sought has this spread."""
        precision, sought = self._precision.copy(), np.arange(len(self.unknowns))
        precision[sought, sought] = spread**-2
        return precision

    def respond(
        self, episode: Episode, x: Sequence[float], times: Floats, channels: Sequence[str]
    ) -> Floats:
        """Raises PlantError for values that make no plant."""
        switches = [
            (edge.time + lag, edge.output, edge.on)
            for switching, lag in zip(episode.nuisances.switchings, episode.lags(x), strict=True)
            for edge in switching.edges
        ]
        # A switching may turn out to lie before the first sample.
        excerpt = episode.excerpt
        if (earliest := min(switches, default=(math.inf,))[0]) < 0:
            shift = 0.0 if excerpt.drives or excerpt.begins == "in motion" else -earliest
            switches = [(max(time + shift, 0.0), output, on) for time, output, on in switches]
            times = times + shift
        if excerpt.acting:
            switches = [*_at_first(self._plants[id(episode)], excerpt.acting), *switches]
        self.simulations += 1
        return self._solver(self._plant(episode, x), switches, times, channels)

    def _plant(self, episode: Episode, x: Sequence[float]) -> Drivetrain:
        """The very same object as last time, if only switchings have moved."""
        key = id(episode), x[: len(self.unknowns)], x[episode.ringing_at : episode.zeros_at]
        if self._last is None or self._last[0] != key:
            values = {u.variable.path: u.value(x[place]) for place, u in enumerate(self.unknowns)}
            initial: dict[str, float] = {}
            numbered = enumerate(episode.nuisances.ringing, episode.ringing_at)
            sizes = [(each, each.expected + x[place] * each.spread) for place, each in numbered]
            sizes += [(each, values[each.leader or ""]) for each in episode.nuisances.led]
            for ringing, size in sizes:
                for path, factor in ringing.factors.items():
                    if not (ringing.leader and path in values):
                        initial[path] = initial.get(path, 0.0) + size * factor
            plant = varied(self._plants[id(episode)], values | initial)
            self._last = key, _geared(plant, values) if plant.gear and initial else plant
        return self._last[1]


def _at_first(plant: Drivetrain, acting: set[str]) -> list[Switch]:
    """The motors that run already, and the idle sections of a clutch that is partly on."""
    running = acting & {motor.output for motor in plant.motor.values()}
    engaged = (set(clutch.sections or ()) for clutch in plant.clutch.values())
    idle = {name for sections in engaged if sections & acting for name in sections - acting}
    return [(0.0, name, name in running) for name in sorted(running | idle)]


def _prepared(plant: Drivetrain, excerpt: Excerpt) -> Drivetrain:
    """In the solver, `spring_applied` says no more than that it acts at time 0."""
    for kind, frictions in (("brake", plant.brake), ("clutch", plant.clutch)):
        for name, friction in frictions.items():
            acts = not excerpt.acting.isdisjoint(friction.sections or ())
            if friction.sections and (acts or kind == "brake"):
                plant = altered(plant, kind, name, spring_applied=acts)
    for name, table in excerpt.drives.items():
        plant = altered(plant, "torque", name, value=table)
    return altered(plant, "inertia", speed=0.0) if excerpt.begins == "at rest" else plant


def _geared(plant: Drivetrain, sought: Collection[str]) -> Drivetrain:
    """A ratio may be sought too, so one body of each geared set gives the others their speed."""
    leader = Gearing([GROUND, *plant.inertia], gear_joints(plant.gear)).leader
    bodies = sorted(plant.inertia, key=lambda body: speed_path(body) in sought)
    kept = {leader[body]: body for body in bodies}.values()
    return varied(plant, {speed_path(body): 0.0 for body in bodies if body not in kept})
