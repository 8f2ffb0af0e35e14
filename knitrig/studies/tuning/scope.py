"""Fits the plan and the ranges to what is asked of a tuning, and to what the rig can do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from knitrig.studies.cycle.plan import LEAD, LONGEST, During, Plan, plan_cycle, require_plain_start
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.ranges import Range
from knitrig.studies.tuning.axes import Axis, make_axis
from knitrig.studies.tuning.confirmation import shortest_lead
from knitrig.studies.tuning.limits import MARGIN, Limits, require_measurable
from knitrig.studies.variants import Variable
from knitrig_ground.errors import bad_argument
from rig_configs.rig import Rig


def make_plan(
    rig: Rig, paths: Sequence[str], during: During | None, loads: Sequence[str], asked: Limits
) -> Plan:
    require_plain_start(rig, "sweep through that, or remove this key to tune without it")
    plan = plan_cycle(rig, paths, during, loads)
    if plan.during == "start" and asked.keys() & {"stop_time", "stop_angle"}:
        plan = replace(plan, during="both")
    # With no controller and no time-out of the rig's own, a limit may be as long as it likes.
    if not rig.output and "run_up" not in rig.start.model_fields_set:
        longest = min(asked.get("run_up_time", 0.0) / MARGIN, LONGEST)
        plan = replace(plan, run_up=max(plan.run_up, longest))
    require_measurable(asked, plan)
    return plan if rig.start.speed or plan.start_mode is None else _with_a_goal(plan)


def make_axes(rig: Rig, plan: Plan, ranges: Mapping[Variable, Range | None]) -> list[Axis]:
    axes = [make_axis(plan, found, written) for found, written in ranges.items()]
    return [_within_reach(rig, plan, axis) if axis.path == LEAD else axis for axis in axes]


def _with_a_goal(plan: Plan) -> Plan:
    """A speed that we choose ourselves must be one that the machine reaches."""
    cycle = Cycle(replace(plan, start_mode="direct", during="start"))
    if plan.speed and cycle({}).run_up_time <= plan.run_up / 2:
        return plan
    top = cycle.top_speed()
    return replace(plan, speed=top / 2, low_goal=True) if plan.still < top / 2 < math.inf else plan


def _within_reach(rig: Rig, plan: Plan, axis: Axis) -> Axis:
    if (least := shortest_lead(rig, plan)) >= axis.high:
        message = f"the controller needs {least:g} s between these two edges; widen the range"
        raise bad_argument("vary", message, key=LEAD)
    return replace(axis, low=max(axis.low, least))
