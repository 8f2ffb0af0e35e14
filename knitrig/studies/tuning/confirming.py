"""Tries tuned settings through the real controller, in virtual time."""

import math
from collections.abc import Mapping
from typing import Any

from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import HOLD, Plan
from knitrig.studies.tuning.limits import Limits, broken
from knitrig.studies.tuning.result import Confirmation
from rig_configs.errors import InputError
from rig_configs.loader import load_rig
from rig_configs.rig import Rig
from rig_configs.units import describe

AGREEMENT = 0.05
"""A sensor is noisy and late, and a belt is never quite unwound."""
_STEPS = [{"do": "start"}, {"hold": HOLD}, {"do": "stop"}]


def not_tried(reason: str) -> Confirmation:
    return Confirmation("not tried", f"Nothing was confirmed through the controller: {reason}.")


def confirm(
    rig: Rig, plan: Plan, changes: Mapping[str, Any], expected: Figures, limits: Limits
) -> Confirmation:
    """`expected` is what the plant alone gave, with no tolerances."""
    if not rig.output:
        return not_tried("the rig is a plant alone, with no wiring")
    if "motor" not in plan.plant.outputs:
        return not_tried("the plant has no motor for it to switch")
    from knitrig.studies.cycle.controlled import run_controlled

    try:
        tuned = load_rig(rig, {**changes, "test": {"tuned": {"steps": _STEPS}}})
        run = run_controlled(tuned, "tuned", plan.loads)
    except InputError as error:
        return not_tried(f"the rig cannot be run ({error.problems[0]})")
    sensed = {"start": [run.figures.start_peak], "stop": [run.figures.stop_peak]}
    peak = max(sensed.get(plan.during, [*sensed["start"], *sensed["stop"]]))
    seen = run.figures._replace(peak=peak)
    loose = {name: most * (1 + AGREEMENT) for name, most in limits.items()}
    doubts = [run.reason.rstrip(".")] if run.verdict != "pass" else broken(seen, loose)
    if peak > expected.peak * (1 + AGREEMENT):
        doubts.append(
            f"the peak was {describe(peak, 'N*m')}, and {describe(expected.peak, 'N*m')} "
            "on the plant alone"
        )
    if doubts:
        message = f"Not confirmed through the controller: {'; '.join(doubts)}."
        return Confirmation("failed", message, seen.known())
    sensing = "no input senses the load" if math.isnan(peak) else f"it sensed {peak:.4g} N·m"
    message = f"Confirmed by a start and a stop through the controller, in virtual time; {sensing}."
    return Confirmation("confirmed", message, seen.known())
