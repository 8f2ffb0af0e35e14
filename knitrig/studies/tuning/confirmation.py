"""Tries tuned settings through the real controller, in virtual time."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import HOLD, LEAD, Plan
from knitrig.studies.tuning.limits import Limits, broken
from knitrig.studies.tuning.result import Confirmation
from knitrig_ground.errors import InputError
from knitrig_ground.sentences import joined, saying
from knitrig_ground.units import describe, stated
from rig_configs.loader import load_rig
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from knitrig.studies.cycle.controlled import Controlled

AGREEMENT = 0.05
"""A sensor is noisy and late, and a belt is never quite unwound."""
_STEPS = [{"do": "start"}, {"hold": HOLD}, {"do": "stop"}]


def not_tried(reason: str) -> Confirmation:
    return Confirmation("not tried", f"Nothing was confirmed through the controller: {reason}.")


def shortest_lead(rig: Rig, plan: Plan) -> float:
    """The controller brakes only once the drive is known to be cut, which takes time on the bus."""
    run = _run(rig, plan, {LEAD: 0.0})
    edges = (
        {} if isinstance(run, str) else {(s["output"], s["on"]): s["time"] for s in run.switches}
    )
    if ("motor", False) not in edges or ("brake", True) not in edges:
        return 0.0
    gap: float = edges["brake", True] - edges["motor", False]
    return math.ceil(max(gap, 0.0) * 1e3) / 1e3


def _run(rig: Rig, plan: Plan, changes: Mapping[str, Any]) -> "Controlled | str":
    """A start and a stop, or why there can be none."""
    if not rig.output:
        return "the rig is a plant alone, with no wiring"
    if "motor" not in plan.plant.outputs:
        return "the plant has no motor for it to switch"
    from knitrig.studies.cycle.controlled import run_controlled, sensing

    inputs = {name: name for name in (*rig.input, *rig.model_units)} | sensing(rig)
    sensed = {
        n: c.model_copy(update={"input": inputs[c.input]})
        for n, c in plan.columns.items()
        if c.input in inputs
    }
    try:
        probed = [each.input for each in sensed.values() if each.input not in rig.input]
        steps = [*({"set": name, "to": on} for name, on in rig.tune.auxiliaries.items()), *_STEPS]
        trial = {"test": {"tuned": {"steps": steps}}, "simulation.record": probed}
        tuned = load_rig(rig, {**changes, **trial})
        return run_controlled(tuned, "tuned", plan.loads, goal=plan.speed, columns=sensed)
    except InputError as error:
        return f"the rig cannot be run ({error.problems[0]})"


def confirm(
    rig: Rig, plan: Plan, changes: Mapping[str, Any], expected: Figures, limits: Limits
) -> Confirmation:
    """`expected` is what the plant alone gave, with no tolerances."""
    if isinstance(run := _run(rig, plan, changes), str):
        return not_tried(run)
    sensed = {"start": [run.figures.start_peak], "stop": [run.figures.stop_peak]}
    peak = max(sensed.get(plan.during, [*sensed["start"], *sensed["stop"]]))
    seen = run.figures._replace(peak=peak)
    loose = {name: most * (1 + AGREEMENT) for name, most in limits.items()}
    doubts = [run.reason.rstrip(".")] if run.verdict != "pass" else broken(seen, loose, plan)
    if not doubts and seen.shortfall():
        doubts.append(seen.shortfall())
    doubts += run.doubts
    if peak > expected.peak * (1 + AGREEMENT):
        doubts.append(
            saying(
                "the peak was {peak}, and {other} on the plant alone",
                peak=stated(peak, "N*m", describe),
                other=stated(expected.peak, "N*m", describe),
            )
        )
    if doubts:
        message = saying("Not confirmed through the controller: {doubts}.", doubts=joined(doubts))
        return Confirmation("failed", message, seen.known())
    how = "no input senses the load" if math.isnan(peak) else f"it sensed {peak:.4g} N·m"
    message = f"Confirmed by a start and a stop through the controller, in virtual time; {how}."
    return Confirmation("confirmed", message, seen.known())
