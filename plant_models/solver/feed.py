"""The Geneva feed: a crank whose ratio to the wheel depends on its angle."""

import math

from plant_models.solver.layout import TERMS, Row
from plant_models.solver.native import bodies, feeds
from plant_models.solver.series import INVERSE, product, trust, value, watch


def choose_feed_regimes(core: Row) -> None:
    """Decide whether each pin is in a slot."""
    for feed in feeds(core):
        turns = math.floor((feed.phase[0] + feed.half_index) / math.tau)
        feed.turns += turns
        feed.phase[0] -= turns * math.tau
        feed.engaged = feed.phase[0] < feed.half_index
        if not feed.engaged:
            # The locking arc seats the wheel, so errors do not add up over many turns.
            feed.wheel_angle[0] = (feed.turns + 1.0) * math.tau / feed.slots - feed.origin


def begin_feeds(core: Row) -> None:
    """The lowest terms of the kinematics."""
    for feed in feeds(core):
        crank, cosine = feed.crank_ratio, math.cos(feed.phase[0])
        feed.sine[0], feed.cosine[0] = math.sin(feed.phase[0]), cosine
        feed.square[0] = 1.0 - 2.0 * crank * cosine + crank * crank
        feed.ratio[0] = feed.engaged * crank * (cosine - crank) / feed.square[0]
        feed.wheel_speed[0] = feed.ratio[0] * bodies(core)[feed.crank].speed[0]


def load_feeds(core: Row, order: int) -> None:
    """Load crank and zip, leaving out the wheel's answer to the crank's unknown acceleration.

    That part counts as inertia of the crank, and `correct_feeds` adds it once it is known.
    """
    body, after = bodies(core), order + 1
    for feed in feeds(core):
        crank, fed = body[feed.crank], body[feed.zip]
        stretch = feed.wheel_angle[order] - fed.angle[order]
        stretching = feed.wheel_speed[order] - fed.speed[order]
        feed.zip_torque[order] = feed.stiffness * stretch + feed.damping * stretching
        fed.load += feed.zip_torque[order]
        feed.phase[after] = crank.speed[order] * INVERSE[order]
        feed.wheel_angle[after] = feed.wheel_speed[order] * INVERSE[order]
        feed.wheel_speed[after] = feed.wheel_torque[order] = feed.ratio[after] = 0.0
        if feed.engaged:
            feed.sine[after] = product(crank.speed, feed.cosine, order, 0) * INVERSE[order]
            feed.cosine[after] = -product(crank.speed, feed.sine, order, 0) * INVERSE[order]
            feed.square[after] = -2.0 * feed.crank_ratio * feed.cosine[after]
            known = product(feed.square, feed.ratio, after, 1)
            feed.ratio[after] = (feed.crank_ratio * feed.cosine[after] - known) / feed.square[0]
            feed.wheel_speed[after] = product(feed.ratio, crank.speed, after, 1)
            inertial = feed.inertia * after * feed.wheel_speed[after]
            feed.wheel_torque[order] = inertial + feed.zip_torque[order]
            crank.load -= product(feed.ratio, feed.wheel_torque, order, 0)


def correct_feeds(core: Row, order: int) -> None:
    """Add what `load_feeds` left out."""
    for feed in feeds(core):
        gain = feed.ratio[0] * bodies(core)[feed.crank].speed[order + 1]
        feed.wheel_speed[order + 1] += gain
        feed.wheel_torque[order] += feed.inertia * (order + 1) * gain


def finish_feeds(core: Row) -> None:
    """Expand the pin's force, and end the step where the pin enters or leaves a slot."""
    for feed in feeds(core):
        if feed.engaged:
            _pin_forces(feed)
            trust(core, feed.ratio)
            trust(core, feed.wheel_speed)
            trust(core, feed.pin_force_along)
        else:
            for k in range(TERMS):
                feed.pin_force[k] = feed.pin_force_along[k] = feed.pin_force_across[k] = 0.0
        low = -feed.half_index if feed.engaged else feed.half_index
        high = feed.half_index if feed.engaged else math.tau - feed.half_index
        watch(core, 1.0, feed.phase, 0.0, feed.phase, -low)
        watch(core, -1.0, feed.phase, 0.0, feed.phase, high)


def _pin_forces(feed: Row) -> None:
    # `arm` is the pin's distance from the wheel's axis, as a part of the centre distance.
    feed.arm[0] = math.sqrt(feed.square[0])
    for k in range(TERMS):
        if k:
            feed.arm[k] = 0.0
            feed.arm[k] = (feed.square[k] - product(feed.arm, feed.arm, k, 1)) / (2 * feed.arm[0])
        known = product(feed.arm, feed.pin_force, k, 1)
        feed.pin_force[k] = (feed.wheel_torque[k] / feed.distance - known) / feed.arm[0]
        along = product(feed.sine, feed.wheel_torque, k, 0) / feed.distance
        known = product(feed.square, feed.pin_force_along, k, 1)
        feed.pin_force_along[k] = (along - known) / feed.square[0]
        crank_torque = product(feed.ratio, feed.wheel_torque, k, 0)
        feed.pin_force_across[k] = crank_torque / (feed.crank_ratio * feed.distance)


def move_feeds(core: Row, time: float) -> None:
    """Carry the feeds' state to a time in the step."""
    for feed in feeds(core):
        feed.phase[0] = value(feed.phase, time)
        feed.wheel_angle[0] = value(feed.wheel_angle, time)
