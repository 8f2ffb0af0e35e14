"""Kinematics of a Geneva wheel. A crank angle of 0 is the middle of an index."""

import math


def half_index(slots: int) -> float:
    """The crank angle, either side of the middle, over which the pin is in a slot."""
    return math.pi / 2 - math.pi / slots


def wheel_angle(slots: int, crank_angle: float) -> float:
    """The wheel's angle, from the start of the index that lies around a crank angle of 0."""
    turns = round(crank_angle / math.tau)
    limit = half_index(slots)
    phase = min(max(crank_angle - turns * math.tau, -limit), limit)
    crank = math.sin(math.pi / slots)
    swing = math.atan2(crank * math.sin(phase), 1 - crank * math.cos(phase))
    return (2 * turns + 1) * math.pi / slots + swing


def wheel_ratio(slots: int, crank_angle: float) -> float:
    """The wheel's speed over the crank's; 0 during the dwell."""
    crank, cosine = math.sin(math.pi / slots), math.cos(crank_angle)
    return max(0.0, crank * (cosine - crank) / (1 - 2 * crank * cosine + crank**2))
