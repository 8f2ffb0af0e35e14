"""Bleeds the twist out of a stopped drive with short releases of its brake.

Let go, the drive swings as T·cos(angle), where the angle grows with the time for which it is
free. Gripped again at a right angle, it is left with no twist. Neither the frequency nor the lags
are known, so each pulse's angle is read from the share of the torque that it left, and the next
width is aimed from that. A miss does no harm: a brake can only take energy out.
"""

import math
from collections.abc import Generator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from controller.strategies.orders import Listen, Order, Orders, Switch, Wait
from controller.strategies.strategy import DriveFacts, Strategy

_GOAL = 0.4
"""Of `safety.unwound`. What is left adds to the next start's peak."""
_LONGEST = 0.5
"""Seconds. If so long a release moves nothing, friction holds the twist, not the brake."""
_USUAL_LAG = 0.025
"""How much longer the drive is free than was commanded, until two pulses have shown it."""
_LEAST_ANGLE = 0.25
"""A smaller one is lost in the noise."""
_PATIENCE = 4
"""Times `pulse_settle`. A part beyond the brake may ring on, and then its mean has to do."""


class Pulse(NamedTuple):
    width: float
    angle: float


class PulsedUnwind(Strategy):
    """It begins with the machine still, and leaves whatever it cannot remove to ring down."""

    needs = ("brake", "torque")

    def plan(self, drive: DriveFacts) -> Orders:
        goal, width = _GOAL * drive.unwound, drive.stop.first_pulse
        pulses: list[Pulse] = []
        gripped = yield Switch(brake=True)  # After a coast it is not on yet.
        torque = yield from _held(drive, gripped, 0.0)
        while abs(torque) > goal and len(pulses) < drive.stop.most_pulses and width <= _LONGEST:
            released = yield Switch(brake=False)
            gripped = yield from _grip(drive, released + width)
            before, torque = torque, (yield from _held(drive, gripped, torque))
            if not abs(torque) < abs(before) + drive.unwound:
                return  # Something drives the machine, or the sensor is silent.
            pulses.append(Pulse(gripped - released, math.acos(max(min(torque / before, 1), -1))))
            if abs(before) < drive.unwound and 0.9 < torque / before < 1.1:
                return  # Friction or the sensor's offset, and no start waits for so little.
            width = next_width(pulses)


def next_width(pulses: Sequence[Pulse]) -> float:
    """Aimed at a right angle, along the line through the last pulse and the one most unlike it."""
    width, angle = pulses[-1]
    rate = max(angle, _LEAST_ANGLE) / (width + _USUAL_LAG)
    other = max(pulses[-4:], key=lambda pulse: abs(pulse.width - width))
    if abs(other.width - width) > 0.1 * (width + _USUAL_LAG) and angle > _LEAST_ANGLE:
        # The first pulses seem too wide, since a brake slides far under a high torque.
        rate = max(rate, (other.angle - angle) / (other.width - width))
    return min(max(width + (math.pi / 2 - angle) / rate, 0.0), 2 * width + _USUAL_LAG)


def _grip(drive: DriveFacts, due: float) -> Generator[Order, Any, float]:
    """A time that the bus cannot keep is not asked of it: that would count as a late edge."""
    now = yield Wait(0)
    timed = due - now >= drive.notice
    if not timed:
        yield Wait(due - now)
    gripped: float = yield Switch(brake=True, at=due if timed else None)
    return gripped


def _held(drive: DriveFacts, since: float, before: float) -> Generator[Order, Any, float]:
    """The torque once it is steady under the brake; NaN if nothing was heard."""
    settle, now = drive.stop.pulse_settle, since
    give_up, band = since + _PATIENCE * settle, max(drive.unwound / 2, abs(before) / 10)
    heard: list[tuple[float, float]] = []
    while now < give_up:
        now, times, values = yield Listen("torque", until=give_up)
        heard += (sample for sample in zip(times, values, strict=True) if sample[0] > since)
        if len(heard) > 1 and heard[-1][0] >= since + settle:
            begin = min(heard[-1][0] - settle / 2, heard[-2][0])
            last = [value for time, value in heard if time >= begin]
            half = len(last) // 2
            if abs(fmean(last[:half]) - fmean(last[half:])) < band / 2 and _spread(last) < band:
                return fmean(last)
    late = [value for time, value in heard if time >= since + settle]
    return (min(late) + max(late)) / 2 if late else math.nan


def _spread(values: Sequence[float]) -> float:
    mean = fmean(values)
    return 2 * math.sqrt(fmean((value - mean) ** 2 for value in values))
