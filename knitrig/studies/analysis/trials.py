"""Variants of a plant, and the simulated starts that compare them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from knitrig.studies.analysis.structure import running_speed
from knitrig.studies.analysis.tables import Table, figure
from plant_models.elements import Clutch, Drivetrain
from plant_models.modes import clutch_ends
from plant_models.plant import Plant
from rig_configs.rig import Rig

NEVER_SLIPS = 1e7
"""A clutch's capacity, in N*m, beyond any load in these machines."""
LONGEST_START = 60.0
_CHUNK = np.arange(1, 251) * 1e-3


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


def locked(plant: Drivetrain) -> Drivetrain:
    """The plant with solid hubs for clutches."""
    hubs = {n: Clutch(between=ends, capacity=NEVER_SLIPS) for n, ends in clutch_ends(plant).items()}
    return changed(plant, clutch=hubs, centrifugal_clutch={})


def undamped(plant: Drivetrain) -> Drivetrain:
    """The plant with no damping, backlash or breakaway peak, as in the papers."""
    plain = {"damping": 0.0, "backlash": 0.0}
    dry = {"viscous": 0.0, "static_ratio": 1.0}
    return changed(
        plant,
        shaft={name: shaft.model_copy(update=plain) for name, shaft in plant.shaft.items()},
        inertia={name: body.model_copy(update=dry) for name, body in plant.inertia.items()},
    )


def switched_on(plant: Drivetrain, delay: float = 0.0) -> Plant:
    """Brakes off, and the drive on at time 0, with `clutch_2` after the delay."""
    free = changed(plant, brake={})
    running = Plant(free)
    for output in sorted(free.outputs):
        running.switch(output, True, at=delay if output == "clutch_2" else 0.0)
    return running


def peaks(running: Plant) -> dict[str, float]:
    """The largest magnitude of each channel so far."""
    return {name: max(-low, high) for name, (low, high) in running.extremes().items()}


def first_move(running: Plant, element: str) -> float | None:
    """When an element first slipped, among the events that have not been taken."""
    events = running.copy().take_events()
    return next((e.time for e in events if (e.element, e.state) == (element, "slipping")), None)


def target_speed(rig: Rig, plant: Drivetrain) -> float | None:
    """The speed at which a start is over."""
    speed = running_speed(plant)
    return rig.start.speed or (speed and 0.9 * speed)


def start(plant: Drivetrain, body: str, speed: float, delay: float = 0.0) -> Start:
    """Run up until a body reaches a speed, then on while the clutches lock."""
    running, time = switched_on(plant, delay), None
    while time is None and running.time < LONGEST_START:
        times = running.time + _CHUNK
        reached = running.sample(times, [f"{body}.speed"])[:, 0] >= speed
        time = float(times[reached.argmax()]) if reached.any() else None
    if time is None:
        return Start(peaks(running), None, None)
    running.advance(1.5 * running.time + 0.25)
    return Start(peaks(running), time, sum(running.read(f"{n}.heat") for n in clutch_ends(plant)))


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
