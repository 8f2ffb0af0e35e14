"""Loads given by a table: against speed, as a contact's capacity, or against angle."""

import math

from plant_models.solver.layout import Row
from plant_models.solver.native import bodies, contacts, loads, points
from plant_models.solver.series import INVERSE, watch


def choose_load_lines(core: Row) -> None:
    """Find the two pairs of its table that each load is between."""
    point = points(core)
    for load in loads(core):
        if load.period:
            load.place[0] -= math.floor(load.place[0] / load.period) * load.period
        else:
            load.place[0] = abs(bodies(core)[load.body].speed[0])
        while load.cursor + 2 < load.stop and load.place[0] >= point[load.cursor + 1].time:
            load.cursor += 1
        while load.cursor > load.first and load.place[0] < point[load.cursor].time:
            load.cursor -= 1
        low, high = point[load.cursor], point[load.cursor + 1]
        load.low, load.high, load.base = low.time, high.time, low.value
        load.slope = (high.value - low.value) / (high.time - low.time)


def apply_loads(core: Row, order: int) -> None:
    """One order of each load's torque."""
    lowest = 1.0 if order == 0 else 0.0
    for load in loads(core):
        body, contact = bodies(core)[load.body], contacts(core)
        if load.period:
            load.place[order + 1] = body.speed[order] * INVERSE[order]
        else:
            load.place[order] = contact[load.contact].share * body.speed[order]
        torque = lowest * load.base + load.slope * (load.place[order] - lowest * load.low)
        if load.period:
            load.torque[order] = torque
            body.load -= torque
        else:
            contact[load.contact].capacity[order] = contact[load.contact].scale * torque


def watch_loads(core: Row) -> None:
    """End the step where a load leaves its line. At rest, its contact does that."""
    for load in loads(core):
        if load.period or load.low > 0.0:
            watch(core, 1.0, load.place, 0.0, load.place, -load.low)
        watch(core, -1.0, load.place, 0.0, load.place, load.high)
