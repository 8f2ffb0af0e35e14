"""Waiting for the belt to ring down after a stop, beside bleeding it with the brake."""

import math
from dataclasses import replace
from typing import NamedTuple

from knitrig.studies.analysis.tables import Row, Table, figure
from knitrig.studies.cycle.columns import with_columns
from knitrig.studies.cycle.plan import Plan, is_running, machine_of, plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.simulation import plant_of
from knitrig.studies.variants import altered
from rig_configs.rig import Rig

_FRICTION = 0.8
"""Of `safety.unwound`: nearly the most that a bearing can have and still let the belt unwind."""
_WORTH_IT = 1.2


class _Outcome(NamedTuple):
    time: float
    pulses: int
    damage: float


def compare_unwinding(rig: Rig) -> Table | None:
    """On the plant as built, with the rig's own strategies and lags."""
    plant, sensed = plant_of(rig), rig.input.get("torque")
    if not ("brake" in rig.output and "brake" in plant.outputs and sensed and sensed.simulated_by):
        return None
    if plant.channels.get(sensed.simulated_by) != "N*m" or is_running(
        plant, machine_of(rig, plant)
    ):
        return None
    plan = plan_cycle(rig, (), "both", [sensed.simulated_by])
    plan = with_columns(plan, {"measure": "damage"})
    wait, pulse = _outcome(plan, "wait"), _outcome(plan, "pulse")
    if wait is None or pulse is None or not pulse.damage:
        return None
    table = Table(
        "Unwinding after a stop, by stop.unwind (simulated; in no paper)", ("wait", "pulse")
    )
    table.add("time", "From motor off until a start may follow", "s", wait.time, pulse.time)
    table.rows["pulses"] = Row("Releases of the brake", "", {"wait": 0, "pulse": pulse.pulses})
    table.add("damage", "Damage of a start and a stop, Σ range³", "", wait.damage, pulse.damage)
    if math.isinf(wait.time):
        timeout = figure(plan.unwind_timeout, "s")
        table.notes.append(f"The wait is given up after {timeout}, and the next start trips.")
    if (gain := wait.damage / pulse.damage) < _WORTH_IT:
        table.notes.append("Pulses save little damage here, since the drive hardly rings.")
    else:
        table.notes.append(
            f"Waiting does {figure(gain, '')} times the damage. That rests on the plant's damping "
            "and friction, which are assumed unless you have fitted them."
            + _with_friction(plan, _FRICTION * rig.safety.unwound)
        )
    return table


def _with_friction(plan: Plan, friction: float) -> str:
    bodies = plan.plant.inertia
    braked = (b.ends[0] for b in plan.plant.brake.values() if "brake" in (b.sections or ()))
    if (name := next(braked, "")) not in bodies or bodies[name].resistance >= friction:
        return ""
    plan = replace(plan, plant=altered(plan.plant, "inertia", name, resistance=friction))
    wait, pulse = _outcome(plan, "wait"), _outcome(plan, "pulse")
    if wait is None or pulse is None or math.isinf(wait.time):
        return ""
    return (
        f" With {figure(friction, 'N*m')} of bearing friction on {name}, waiting takes "
        f"{figure(wait.time, 's')} and does {figure(wait.damage / pulse.damage, '')} times."
    )


def _outcome(plan: Plan, unwind: str) -> _Outcome | None:
    """None if the machine does not start and stop."""
    stop = plan.drive.stop.model_copy(update={"unwind": unwind})
    cycle = Cycle(replace(plan, drive=plan.drive._replace(stop=stop)))
    figures = cycle({})
    if cycle.rest is None or figures.shortfall():
        return None
    return _Outcome(cycle.rest.took, cycle.rest.pulses, figures.value("damage"))
