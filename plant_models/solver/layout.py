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
    # body and all that hangs on it in the tree; `mobility` is its inverse, or 0 for the frame.
    "bodies": _row(
        whole="node root degree via",
        real="inertia viscous carried mobility load applied spring_sum damper_sum",
        series="speed angle",
    ),
    # In any regime, torque = spring * (twist - slack) + damper * (speed of twisting).
    "shafts": _row(
        whole="first second regime",
        real="stiffness damping half_gap spring damper slack",
        series="twist torque",
    ),
    # A `rigid` contact is an edge of a tree and carries whatever keeps its ends together.
    # Any other carries `share` times its capacity. `grip` is the largest share it may take.
    "contacts": _row(
        whole="first second regime reported rigid shoes_out",
        real="static_ratio scale constant speed_factor spring_torque share grip trial heat",
        series="capacity torque",
    ),
    # The trees' edges, leaves first.
    "links": _row(whole="body parent contact", real="sign"),
    "coils": _row(whole="contact", real="torque level target rate"),
    # A signal turns `body`, or with body 0 gives the capacity of `contact`.
    "signals": _row(whole="body contact first cursor stop", series="value"),
    "points": _row(real="time value"),
    # On the present line of the curve, from speed `low` to `high`, torque = base - droop * speed.
    "motors": _row(
        whole="body on",
        real="start_torque breakdown_torque breakdown_speed sync_speed base droop low high",
        series="torque",
    ),
    # The zip is a body, and its spring a torsion spring, both referred to the wheel's shaft.
    "feeds": _row(
        whole="crank zip engaged",
        real="slots crank_ratio half_index distance inertia stiffness damping origin turns",
        series="phase sine cosine square arm ratio wheel_angle wheel_speed zip_torque "
        "wheel_torque pin_force pin_force_along pin_force_across",
    ),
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
    + " steps peeking",
    real="now start end reach next_point since stride accuracy work heat",
    series="scratch slope hull",
)
