"""From the end of a stop until a start may follow, on the plant alone."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.strategies.strategy import DriveFacts
from controller.testing.measures import last_entry
from knitrig.studies.cycle.plan import Plan
from knitrig.studies.cycle.rehearsal import Move, Rehearsal, moved
from plant_models.plant import Plant

_STRIDE = 512


class Rest(NamedTuple):
    moves: list[Move]
    end: float
    """The plant's time when the belt counts as unwound, or else when the wait is given up."""
    pulses: int
    took: float
    """From the motor's going off."""


def rest(plan: Plan, drive: DriveFacts, plant: Plant, before: Sequence[Move]) -> Rest:
    """`plant` has just been stopped by the moves `before`, and is left as it is."""
    unwind = Rehearsal("unwind", drive, plan.link, partial(moved, plant), plant.time)
    unwind.acting |= {output: on for _, output, on in before}
    if drive.stop.unwind == "pulse" and "brake" in drive.outputs:
        unwind.orders_alone()
    pulses = sum(not on for _, _, on in unwind.moves)
    unwind.let_go()
    plant, (channel, period, _) = unwind.moved_on(), plan.link.sensors["torque"]
    cut = next((t for t, output, on in before if output == "motor" and not on), 0.0)
    since: float | None = plant.time
    give_up = plant.time + plan.unwind_timeout
    while plant.time < give_up:
        times = plant.time + period * np.arange(_STRIDE)
        values = plant.sample(times, (channel,))[:, 0]
        since = last_entry([(times, values)], -drive.unwound, drive.unwound, since)
        if (end := math.inf if since is None else since + plan.unwound_for) <= plant.time:
            return Rest(unwind.moves, end, pulses, end - cut)
    return Rest(unwind.moves, give_up, pulses, math.inf)
