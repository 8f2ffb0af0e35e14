"""Takes the figures of a start or a stop from a plant as it runs, by the rules of the checks."""

import math
from collections.abc import Mapping

import numpy as np

from controller.testing.measures import first_crossing, last_entry
from plant_models.plant import Plant

Extremes = Mapping[str, tuple[float, float]]
_LONGEST_STRIDE = 1.0
_CLOSE_ENOUGH = 0.005
"""Seconds between two samples, for a straight line to do."""
_SAMPLES = 64
_SHARES = np.arange(_SAMPLES + 1) / _SAMPLES


def peak(seen: Extremes, *channels: str) -> float:
    """The largest magnitude of any of the channels."""
    return max([max(-seen[name][0], seen[name][1]) for name in channels])


def clutch_heat(plant: Plant, seen: Extremes) -> float:
    """In all clutches together, as the controller counts it; NaN if there is none."""
    clutches = (*plant.drivetrain.clutch, *plant.drivetrain.centrifugal_clutch)
    return sum([seen[f"{name}.heat"][1] for name in clutches]) if clutches else math.nan


def run_up(plant: Plant, body: str, target: float, deadline: float) -> tuple[Plant, float]:
    """The plant when it is at speed or out of time, and the run-up time.

    The solver has no event for a speed and cannot go back. So it takes strides that shorten
    as the speed nears, and the one in which it got there is taken again from a copy.
    """
    now, stride, top, wanted = plant.time, min(deadline / 16, 0.3), 0.0, (f"{body}.speed",)
    while now < deadline - 1e-9:
        before, stride, last = plant.copy(), min(stride, deadline - now), top
        times = _SHARES * stride + now
        speeds = np.abs(plant.sample(times, wanted)).ravel()
        if (top := speeds.item(speeds.argmax())) >= target:
            index = int((speeds >= target).argmax())
            if index and stride > _SAMPLES * _CLOSE_ENOUGH:
                plant, now, stride, top = before, times.item(index - 1), stride / 32, 0.0
                continue
            reached = (index and first_crossing([(times, speeds)], target)) or now
            before.advance(reached)
            return before, reached
        foreseen = stride * (target - top) / (top - last) if top > last else math.inf
        now = times.item(-1)
        stride = max(min(0.85 * foreseen, 3 * stride, _LONGEST_STRIDE), now / 25)
    return plant, math.inf


def halt(
    plant: Plant, body: str, still: float, still_for: float, timeout: float
) -> tuple[float, float]:
    """The time and the angle from now until a body stays still; infinite if it never does."""
    wanted, stretch = (f"{body}.speed", f"{body}.angle"), _SHARES * min(timeout / 8, 0.2)
    cut = now = stopped = plant.time
    origin = angle = plant.read(wanted[1])
    while now - stopped <= still_for:
        if now - cut > timeout + still_for:
            return math.inf, math.inf
        times = stretch + now
        (speeds, angles), now = plant.sample(times, wanted).T, times.item(-1)
        if abs(speeds.item(-1)) > still:
            stopped = now
        elif (entered := last_entry([(times, speeds)], -still, still, None)) is not None:
            stopped, angle = entered, float(np.interp(entered, times, angles))
    return stopped - cut, abs(angle - origin)


def closing_speed(plant: Plant, machine: str, end: float) -> float:
    """Advance to `end`, and give the mean speed of the last quarter: a jerk is not a start."""
    plant.advance(max(0.75 * end, plant.time))
    began, angle = plant.time, plant.read(f"{machine}.angle")
    if began >= end:
        return abs(plant.read(f"{machine}.speed"))
    plant.advance(end)
    return abs(plant.read(f"{machine}.angle") - angle) / (end - began)
