"""What is done at each point. A job is sent whole to every worker, so it is plain data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from controller.testing.settings import Check
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import Plan, machine_of, plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.cycle.watch import closing_speed, peak
from knitrig.studies.simulation import plant_of
from knitrig.studies.sweeping.points import Value
from knitrig.studies.variants import varied
from knitrig_ground.errors import InputError
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.plant import Plant
from plant_models.simulate import schedule
from rig_configs.loader import load_rig
from rig_configs.rig import Rig

DONE, FAIL, ERROR = "done", "fail", "error"
GOOD = (DONE, "pass")
Row = tuple[Value, ...]
Settings = dict[str, Any]


class Outcome(NamedTuple):
    values: Sequence[float]
    status: str = DONE
    """Or `fail`, `error`, or a test's verdict."""
    message: str = ""

    def unless(self, shortfall: str) -> "Outcome":
        """It has failed, if the machine did not start or did not stop."""
        return Outcome(self.values, FAIL, shortfall) if shortfall and self.status in GOOD else self


@dataclass(frozen=True)
class Job(ABC):
    rig: Rig
    paths: tuple[str, ...]
    columns: dict[str, str]
    """The name and the unit of each value of an outcome."""

    def run(self, rows: Sequence[Row]) -> list[Outcome]:
        """Whatever goes wrong at one point costs that point alone."""
        measure, outcomes = self._measurer(), []
        for row in rows:
            try:
                outcomes.append(measure(dict(zip(self.paths, row, strict=True))))
            except InputError as error:
                problem = error.problems[0]
                outcomes.append(self.failure(str(replace(problem, source="", line=None))))
            except PlantError as error:
                outcomes.append(self.failure(str(error)))
            except Exception as error:
                outcomes.append(self.failure(f"{type(error).__name__}: {error}"))
        return outcomes

    def failure(self, message: str) -> Outcome:
        return Outcome((math.nan,) * len(self.columns), ERROR, message)

    @abstractmethod
    def _measurer(self) -> Callable[[Settings], Outcome]: ...


@dataclass(frozen=True)
class CycleJob(Job):
    """A start and a stop on the plant alone."""

    plan: Plan
    quick: bool
    """Whether `Cycle` takes all of the paths, so that the rig need not be loaded again."""
    fixed: Settings

    def _measurer(self) -> Callable[[Settings], Outcome]:
        cycle = Cycle(self.plan)

        def measure(settings: Settings) -> Outcome:
            figures = cycle(settings) if self.quick else self._reloaded(settings)
            return Outcome([*map(figures.value, self.columns)]).unless(figures.shortfall())

        return measure

    def _reloaded(self, settings: Settings) -> Figures:
        rig, during = load_rig(self.rig, self.fixed | settings), self.plan.during
        plan = plan_cycle(rig, self.paths, during, self.plan.loads)
        return Cycle(replace(plan, columns=self.plan.columns))({})


@dataclass(frozen=True)
class TimedJob(Job):
    """The plant alone, switched at given times."""

    duration: float
    switches: Mapping[str, Sequence[float]]
    loads: tuple[str, ...]
    channels: tuple[str, ...]
    quick: bool
    must: tuple[Literal["move", "run", "stop"], ...] = ()
    """What the switches are for: to turn at some time, to turn at the end, or to stand by then."""

    def _measurer(self) -> Callable[[Settings], Outcome]:
        drivetrain, tracked = plant_of(self.rig), (*self.loads, *self.channels)
        machine, still = machine_of(self.rig, drivetrain), self.rig.safety.still
        speed = f"{machine}.speed"
        tracked = tuple(dict.fromkeys((*tracked, speed)))

        def measure(settings: Settings) -> Outcome:
            changed = (
                varied(drivetrain, settings)
                if self.quick
                else plant_of(load_rig(self.rig, settings))
            )
            plant = Plant(changed, channels=tracked)
            schedule(plant, self.duration, self.switches)
            plant.advance(self.duration)
            seen = plant.extremes()
            values = [peak(seen, *self.loads)]
            for name in self.channels:
                values += (*seen[name], plant.read(name))
            turning = abs(plant.read(speed)) >= still
            for aim in self.must:
                if turning == (aim == "stop") and self._misses(aim, changed, machine):
                    goal = "stop" if aim == "stop" else "start"
                    return Outcome(values, FAIL, f"the machine does not {goal} within the run")
            return Outcome(values)

        return measure

    def _misses(self, aim: str, drivetrain: Drivetrain, machine: str) -> bool:
        """The last speed alone can mislead. This run is made only then, to keep the rest quick."""
        plant = Plant(drivetrain, channels=(f"{machine}.speed", f"{machine}.angle"))
        schedule(plant, self.duration, self.switches)
        speed = closing_speed(plant, machine, self.duration)
        if aim == "move":
            speed = peak(plant.extremes(), f"{machine}.speed")
        return (speed >= self.rig.safety.still) == (aim == "stop")


@dataclass(frozen=True)
class ControllerJob(Job):
    """One of the rig's tests, through the controller in virtual time."""

    test: str
    loads: tuple[str, ...]
    seed: int
    fixed: Settings
    measures: Mapping[str, Check]

    def _measurer(self) -> Callable[[Settings], Outcome]:
        from knitrig.studies.cycle.controlled import run_controlled

        def measure(settings: Settings) -> Outcome:
            named = [c.input for c in self.measures.values() if c.input not in self.rig.units]
            probed = {"simulation.record": named} if named else {}
            rig = load_rig(self.rig, {**self.fixed, **settings, **probed})
            run = run_controlled(rig, self.test, self.loads, self.seed, columns=self.measures)
            found = {
                f"{name}.{end}": seen[end]
                for name, seen in run.inputs.items()
                for end in ("min", "max")
                if seen.get(end) is not None
            }
            values = [found.get(name, run.figures.value(name)) for name in self.columns]
            return Outcome(values, run.verdict, run.reason).unless(run.figures.shortfall())

        return measure
