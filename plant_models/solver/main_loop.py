"""The solver's main loop: plan a step, read samples off it, move to its end."""

import math
from typing import Any

from plant_models.solver.backlash import choose_shaft_regimes, watch_shafts
from plant_models.solver.extremes import track_extremes
from plant_models.solver.feed import (
    begin_feeds,
    choose_feed_regimes,
    correct_feeds,
    finish_feeds,
    load_feeds,
    move_feeds,
)
from plant_models.solver.friction import (
    catch_up,
    log_changes,
    settle_contacts,
    sort_contacts,
    watch_contacts,
)
from plant_models.solver.inputs import choose_motor_lines, expand_inputs, move_coils, watch_motors
from plant_models.solver.layout import (
    AT_HORIZON,
    BAD_TIME,
    CLOCK_NOISE,
    DIVERGED,
    DONE,
    EVENTS_FULL,
    FASTEST_SPEED,
    PAUSED,
    STEPS_PER_CALL,
    TERMS,
    Row,
)
from plant_models.solver.loads import choose_load_lines, watch_loads
from plant_models.solver.motion import accelerate, load_bodies, longest_step, weigh
from plant_models.solver.native import bodies, channels, contacts, events, loads, shafts
from plant_models.solver.readings import count_energy, expand_rates, read
from plant_models.solver.series import trust, value

_FLEETING = 1e-7
"""A regime shorter than this only breaks a tie, and is not logged."""


def _plan(core: Row) -> None:
    """Choose the regimes if they may have changed, expand the series, and find the step's end."""
    expand_inputs(core)
    if not core.settled:
        choose_shaft_regimes(core)
        choose_motor_lines(core)
        choose_feed_regimes(core)
        choose_load_lines(core)
        sort_contacts(core)
    begin_feeds(core)
    if not core.settled:
        load_bodies(core, 0)
        load_feeds(core, 0)
        settle_contacts(core)
    elif core.nonlinear:
        weigh(core)
    for order in range(TERMS):
        load_bodies(core, order)
        if core.nonlinear:
            load_feeds(core, order)
        accelerate(core, order)
        if core.nonlinear:
            correct_feeds(core, order)
    core.settled, core.planned, core.interrupted = 1, 1, 0
    core.reach = min(longest_step(core), core.next_point - core.start)
    if core.nonlinear:
        for body in bodies(core):
            trust(core, body.speed)
        finish_feeds(core)
        watch_loads(core)
    expand_rates(core)
    watch_contacts(core)
    watch_shafts(core)
    watch_motors(core)
    # However late in a run, the step must be long enough to move the clock.
    core.end = core.start + max(core.reach, 5e-16 * core.start)
    if core.end >= core.next_point or core.reach >= core.next_point - core.start:
        core.end = core.next_point
    if core.reach > _FLEETING or not core.interrupted:
        log_changes(core)


def _move(core: Row, end: float) -> bool:
    """Carry the state to `end`, where the next step will start. False if it has run away."""
    time = end - core.start
    # Values that a switch replaces at the instant when they begin were never there.
    if end > max(core.start, core.since) or core.peeking:
        track_extremes(core, time)
    count_energy(core, time)
    body = bodies(core)
    for index in range(1, len(body)):
        body[index].angle[0] = value(body[index].angle, time)
        body[index].speed[0] = value(body[index].speed, time)
        if not abs(body[index].speed[0]) < FASTEST_SPEED:
            core.culprit = index
            return False
    if core.geared:
        for each in body:  # Or rounding would let geared speeds drift apart.
            each.speed[0] = each.gearing * body[each.root].speed[0]
    for load in loads(core):
        load.place[0] = value(load.place, time)
    for shaft in shafts(core):
        shaft.twist[0] = value(shaft.twist, time)
    move_feeds(core, time)
    move_coils(core, time)
    catch_up(core)
    if core.interrupted or end >= core.next_point:
        core.settled = 0
    core.start, core.planned = end, 0
    return True


def run(
    core: Row,
    times: Any,
    rows: int,
    wanted: Any,
    columns: int,
    out: Any,
    first: int,
    horizon: float,
) -> int:
    """Fill `out` with the `wanted` channels at `times`, from row `first` on, and say why it ended.

    At `horizon` the step is cut off, so that the caller can change an input there. Unless the
    answer is DONE, the header's cursor holds the row to go on from.
    """
    if first == 0:
        previous = core.now
        for row in range(rows):
            if not previous - CLOCK_NOISE <= times[row] < math.inf:
                core.cursor = row
                return BAD_TIME
            previous = max(previous, times[row])
    core.cursor, steps = first, 0
    while core.cursor < rows:
        if not core.planned:
            if core.start >= horizon:
                return AT_HORIZON
            if core.logged + len(contacts(core)) > len(events(core)):
                return EVENTS_FULL
            if steps == STEPS_PER_CALL:
                return PAUSED
            _plan(core)
            steps += 1
            core.steps += 1
        time, end = max(times[core.cursor], core.now), min(core.end, horizon)
        if time < end:
            for column in range(columns):
                channel = channels(core)[wanted[column]]
                out[core.cursor * columns + column] = read(core, channel, time - core.start)
            core.now = time
            core.cursor += 1
        elif _move(core, end):
            core.now = end
        else:
            return DIVERGED
    return DONE
