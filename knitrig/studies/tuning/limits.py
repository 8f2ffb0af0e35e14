"""What a setting must keep to."""

import math
from collections.abc import Mapping

from knitrig.studies.cycle.columns import units_of
from knitrig.studies.cycle.figures import LABELS, NEVER, Figures
from knitrig.studies.cycle.plan import Plan
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, quantity
from knitrig_ground.errors import InputError, Problem, shown, unknown
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.units import describe, stated
from rig_configs.rig import Rig

Limits = dict[str, float]
NO_MOTION = 1e-6
"""In radians: above the solver's noise, and below anything that a bench could see."""
MARGIN = 0.98
"""Of the controller's time-outs, since its samples come late."""
SETTABLE = ("run_up_time", "clutch_heat", "stop_time", "stop_angle")
_NEVER = 100.0


def read_limits(written: Mapping[str, Quantity]) -> Limits:
    limits = {}
    for name, text in written.items():
        if name not in SETTABLE:
            raise InputError(Problem(unknown("limit", name, SETTABLE), "limits"))
        limits[name] = quantity(option(name), text, LABELS[name][1])
        if limits[name] <= 0:
            raise InputError(Problem(f"cannot be {shown(text)}; give more than 0", option(name)))
    return limits


def option(name: str) -> str:
    return Argument(f"limits.{name}")


def standing_limits(rig: Rig, plan: Plan, allow_motion: bool) -> Limits:
    """Those that hold unasked: without them, the lowest load is that of a machine left standing."""
    limits = {}
    if plan.start_mode is not None:
        limits["run_up_time"] = MARGIN * plan.run_up
        if rig.clutch.heat_per_start:
            limits["clutch_heat"] = rig.clutch.heat_per_start
    if (
        plan.start_mode not in (None, "direct")
        and "clutch_2" in plan.plant.outputs
        and not allow_motion
    ):
        limits["early_motion"] = NO_MOTION
    if plan.during != "start":
        timeout = plan.drive.stop.timeout
        limits["stop_time"] = max(MARGIN * timeout - plan.still_for, timeout / 2)
    if plan.couplings:
        limits["coupling_stress"] = 1.0
    return limits


def require_measurable(asked: Limits, plan: Plan) -> None:
    lacking = {}
    if plan.speed is None:
        lacking["run_up_time"] = "nothing says when the run-up is over; set start.speed"
    if not (plan.plant.clutch or plan.plant.centrifugal_clutch):
        lacking["clutch_heat"] = "the plant has no clutch; leave it out"
    if plan.start_mode is None:
        message = "the plant is running at time 0, so there is no start; leave it out"
        lacking |= {"run_up_time": message, "clutch_heat": message}
    for name in asked.keys() & lacking.keys():
        raise InputError(Problem(lacking[name], option(name)))


def tightest(first: Limits, second: Limits) -> Limits:
    return first | {name: min(most, first.get(name, most)) for name, most in second.items()}


def excess(figures: Figures, limits: Limits) -> float:
    """0 if all limits are kept, and the larger the further off they are."""
    total = _NEVER if figures.unmeasured else 0.0
    for name, most in limits.items():
        if (value := figures.value(name)) > most:
            total += min(math.log(value / most), _NEVER) + 1e-9
    return total


def broken(figures: Figures, limits: Limits, plan: Plan) -> list[str]:
    """Each limit that is not kept, in words."""
    found, units = [figures.unmeasured] if figures.unmeasured else [], units_of(plan)
    for name, most in limits.items():
        title, unit = LABELS.get(name) or (name, units[name])
        if (value := figures.value(name)) <= most or math.isnan(value):
            continue
        if name == "early_motion":
            found.append(
                saying(
                    "the machine turns by {value} before section 2 acts",
                    value=stated(value, unit, describe),
                )
            )
        elif math.isinf(value) and name not in units:
            found.append(NEVER.get(name, NEVER["stop_time"]))
        elif math.isfinite(value):
            found.append(
                saying(
                    "{title} is {value}, over {most}",
                    title=quoted(title.lower()),
                    value=stated(value, unit, describe),
                    most=stated(most, unit, describe),
                )
            )
    return list(dict.fromkeys(found))
