"""The solver's memory: one block that holds a header and a table for each kind of row.

A single block is copied in one go, and crosses into compiled code as a single argument.
"""

from typing import Any

import numpy as np

Row = Any
"""A record of one of the tables below; its fields are attributes in compiled code."""
Series = Any
"""Coefficients of a power series in the time since the step began; the first is the state."""

TERMS = 17
STEPS_PER_CALL = 20_000
"""The solver then returns, so that Python can see Ctrl-C or a run that has stalled."""
CLOCK_NOISE = 1e-9
"""A time this little in the past means now."""
FASTEST_SPEED = 1e8

# Why the solver returned.
DONE, AT_HORIZON, EVENTS_FULL, PAUSED, BAD_TIME, DIVERGED = range(6)
# The regimes of a contact. An open one has no capacity at all.
OPEN, SLIPPING, STUCK = range(3)
# The kinds of contact. A drag is a load's, whose capacity goes by speed. A freewheel has no limit
# to its forward torque, and a gear none either way.
FRICTION, DRAG, FREEWHEEL, GEAR = range(4)
# How a contact is rigid. A lock closes a loop whose gears disagree, and so holds its tree still.
EDGE, LOCK = 1, 2
# The regimes of a shaft: the last three are those of a closed gap.
SOLID, BROKEN, GAP, PARTING, PRESSED, STRIKING = range(6)


def _row(whole: str = "", real: str = "", series: str = "") -> np.dtype[np.void]:
    fields: list[Any] = [(name, np.int64) for name in whole.split()]
    fields += [(name, np.float64) for name in real.split()]
    # The spare term takes the last integration's result, which saves a branch in each loop.
    fields += [(name, np.float64, (TERMS + 1,)) for name in series.split()]
    return np.dtype(fields, align=True)


TABLES = {
    # Body 0 is the frame. Bodies joined by stuck contacts form a tree and share a `root`.
    # `node` is the body itself, or the frame while it is jammed. `carried` is the inertia of the
    # body and all that hangs on it in the tree; `mobility` is its inverse, or 0 for a root
    # that is held still. `gearing` is its speed over its root's.
    "bodies": _row(
        whole="node root degree via",
        real="inertia viscous carried mobility gearing load applied spring_sum damper_sum",
        series="speed angle",
    ),
    # In any regime, torque = spring * (twist - slack) + damper * (speed of twisting).
    # It twists at `lever` times the first body's speed, less the second's.
    "shafts": _row(
        whole="first second regime",
        real="lever stiffness damping half_gap spring damper slack",
        series="twist torque",
    ),
    # A `rigid` contact is an edge of a tree and carries whatever keeps its ends together.
    # Any other carries `share` times its capacity. `grip` is the largest share it may take.
    # Only a gear has a `ratio` other than 1. Gears come first, and so are always edges.
    "contacts": _row(
        whole="first second kind regime reported rigid shoes_out",
        real="ratio static_ratio scale constant speed_factor spring_torque share grip trial heat",
        series="capacity torque",
    ),
    # The trees' edges, leaves first. `step` is the body's speed over its parent's.
    "links": _row(whole="body parent contact", real="sign step"),
    "coils": _row(whole="contact", real="torque level target rate"),
    # A signal turns `body`, or with body 0 gives the capacity of `contact`.
    "signals": _row(whole="body contact first cursor stop", series="value"),
    "points": _row(real="time value"),
    # On the present line of the curve, from speed `low` to `high`, torque = base - droop * speed.
    # The supply's frequency moves the curve down the speeds by `shift`.
    "motors": _row(
        whole="body on",
        real="start_torque breakdown_torque breakdown_speed sync_speed shift base droop low high",
        series="torque",
    ),
    # The zip is a body, and its spring a torsion spring, both referred to the wheel's shaft.
    "feeds": _row(
        whole="crank zip engaged",
        real="slots crank_ratio half_index distance inertia stiffness damping origin turns",
        series="phase sine cosine square arm ratio wheel_angle wheel_speed zip_torque "
        "wheel_torque pin_force pin_force_along pin_force_across",
    ),
    # `place` is the angle within the `period`, or with no period the size of the speed, and then
    # the torque is the capacity of `contact`. From `low` to `high` it rises from `base` by `slope`.
    "loads": _row(
        whole="body contact first cursor stop",
        real="period base slope low high",
        series="place torque",
    ),
    # The derivative of the series at byte `offset`.
    "rates": _row(whole="offset", series="value"),
    # A channel is `scale` times the series at byte `offset`, or with offset 0 a contact's heat.
    "channels": _row(whole="offset contact", real="scale low high"),
    "events": _row(whole="contact stuck", real="time"),
}

# Each table's byte offset and length come first. The step runs from `start` to `end`; while it is
# being planned, `reach` is its length so far. Extremes count from `since`. `peeking` marks a copy
# that is cut off only to be read.
CORE = _row(
    whole=" ".join(f"{name}_at {name}_rows" for name in TABLES)
    + " cursor planned settled interrupted sharing nonlinear linked logged culprit"
    + " steps peeking geared locks",
    real="now start end reach next_point since stride accuracy work heat",
    series="scratch slope hull",
)
