"""Variants of a plant, and the simulated starts that compare them."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

from controller.strategies.course import Kind
from controller.strategies.strategy import DriveFacts, StartSettings, StopSettings
from controller.wiring import DRIVE
from knitrig.studies.analysis.tables import Table, figure
from knitrig.studies.cycle import watch
from knitrig.studies.cycle.link import Link
from knitrig.studies.cycle.plan import plan_cycle
from knitrig.studies.cycle.rehearsal import schedule
from knitrig.studies.structure import running_speed
from knitrig.studies.variants import altered
from plant_models.elements import Clutch, Drivetrain
from plant_models.modes import clutch_ends, engaged_joints
from plant_models.plant import Plant
from rig_configs.rig import Rig

NEVER_SLIPS = 1e7
"""A clutch's capacity, in N*m, beyond any load in these machines."""
LONGEST_START = 60.0
_ROLES = (*DRIVE, "brake")


class Switching(NamedTuple):
    """The strategies that start and stop a variant, and the link that they act through."""

    drive: DriveFacts
    link: Link

    @classmethod
    def of(cls, rig: Rig, plant: Drivetrain) -> Self:
        """The rig's own, as a sweep runs them."""
        torques = [name for name, unit in plant.channels.items() if unit == "N*m"]
        plan = plan_cycle(rig, (), loads=() if plant.shaft else torques[:1])
        return cls(plan.drive, plan.link).but("start", mode=plan.start_mode or "direct")

    def but(self, kind: Kind, **keys: object) -> Self:
        table = getattr(self.drive, kind).model_copy(update=keys)
        return self._replace(drive=self.drive._replace(**{kind: table}))

    def begin(self, kind: Kind, plant: Drivetrain, command: float = 0.0) -> Plant:
        """At time 0, with all of the strategy's moves to come. `command` is when it was begun."""
        outputs = tuple(role for role in _ROLES if role in plant.outputs)
        running = Plant(plant)
        schedule(kind, self.drive._replace(outputs=outputs), self.link, running, command)
        return running


AT_ONCE = Switching(DriveFacts(StartSettings(), StopSettings(lead=0), (), (), 0.0, 0.0), Link())
"""As in the papers: a direct start, no lead before a brake, and no lags."""


def two_sections(delay: float) -> Switching:
    return AT_ONCE.but("start", mode="two-section", delay=delay, run_up=math.inf)


class Start(NamedTuple):
    """A simulated start."""

    peaks: dict[str, float]
    """The largest magnitude of each channel."""
    time: float | None
    """To the target speed; None if it is never reached."""
    heat: float | None
    """In all clutches."""


def changed(plant: Drivetrain, **tables: object) -> Drivetrain:
    """A plant with these tables in place of its own. Its couplings stay as plain shafts."""
    return plant.model_copy(update={"sleeve_coupling": {}, "leaf_coupling": {}, **tables})


def engaged(plant: Drivetrain) -> dict[str, Clutch]:
    """Its friction clutches, but of a reversing pair only the first."""
    names = {joint.name for joint in engaged_joints(plant)}
    return {name: clutch for name, clutch in plant.clutch.items() if name in names}


def locked(plant: Drivetrain) -> Drivetrain:
    """The plant with solid hubs for clutches."""
    ends = clutch_ends(changed(plant, clutch=engaged(plant)))
    hubs = {name: Clutch(between=each, capacity=NEVER_SLIPS) for name, each in ends.items()}
    return changed(plant, clutch=hubs, centrifugal_clutch={})


def undamped(plant: Drivetrain) -> Drivetrain:
    """The plant with no damping, backlash or breakaway peak, as in the papers."""
    plain = altered(changed(plant), "shaft", damping=0.0, backlash=0.0)
    return altered(plain, "inertia", viscous=0.0, static_ratio=1.0)


def switched_on(plant: Drivetrain, switching: Switching = AT_ONCE) -> Plant:
    """Brakes off, and a start from time 0. Outputs that no strategy switches are on."""
    free = changed(plant, brake={}, clutch=engaged(plant))
    running = switching.begin("start", free)
    for output in sorted(free.outputs.difference(_ROLES)):
        running.switch(output, True)
    return running


def peaks(running: Plant) -> dict[str, float]:
    """The largest magnitude of each channel so far."""
    seen = running.extremes()
    return {name: watch.peak(seen, name) for name in seen}


def first_move(running: Plant, element: str) -> float | None:
    """When an element first slipped, among the events that have not been taken."""
    events = running.copy().take_events()
    return next((e.time for e in events if (e.element, e.state) == (element, "slipping")), None)


def target_speed(rig: Rig, plant: Drivetrain) -> float | None:
    """The speed at which a start is over."""
    speed = running_speed(plant)
    return rig.start.speed or (speed and 0.9 * speed)


def start(plant: Drivetrain, body: str, speed: float, switching: Switching = AT_ONCE) -> Start:
    """Run up until a body reaches a speed, then on while the clutches lock."""
    running, time = watch.run_up(switched_on(plant, switching), body, speed, LONGEST_START)
    if math.isinf(time):
        return Start(peaks(running), None, None)
    running.advance(1.5 * time + 0.625)
    heat = watch.clutch_heat(running, running.extremes())
    return Start(peaks(running), switching.link.start_lag + time, 0.0 if math.isnan(heat) else heat)


def start_table(title: str, plant: Drivetrain, speed: float, starts: Mapping[str, Start]) -> Table:
    """The loads and the price of each start. The first is the one without the remedy."""
    table, runs = Table(title, tuple(starts)), starts.values()
    for shaft in plant.shaft:
        loads = (run.peaks[f"{shaft}.torque"] for run in runs)
        table.add(f"{shaft}.peak", f"Peak torque in {shaft}", "N*m", *loads)
    table.add("time", f"Run-up time, to {figure(speed, 'rad/s')}", "s", *(run.time for run in runs))
    table.add("heat", "Clutch heat", "J", *(run.heat for run in runs))
    before, *_, after = runs
    if before.time is None or after.time is None:
        table.notes.append(f"A start with no time did not reach that speed in {LONGEST_START:g} s.")
    elif plant.shaft:
        shaft = max(plant.shaft, key=lambda name: before.peaks[f"{name}.torque"])
        load = change(before.peaks[f"{shaft}.torque"], after.peaks[f"{shaft}.torque"])
        table.notes.append(
            f"The clutch changes the peak torque in {shaft} by {load}. The price is a start of "
            f"{figure(after.time, 's')} for {figure(before.time, 's')}, and "
            f"{figure(after.heat, 'J')} of heat each time."
        )
    return table


def change(before: float, after: float) -> str:
    """As in "-36 %"."""
    return f"{round((after / before - 1) * 100):+d} %" if before else "0 %"
