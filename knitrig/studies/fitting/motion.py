"""How a machine moves when its trace begins, as far as the trace and the plant show it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from knitrig.studies.fitting.noise import white_noise
from knitrig.studies.fitting.unknowns import largest_torque
from knitrig.traces.trace import Floats
from plant_models.elements import GROUND, Drivetrain
from plant_models.gearing import Gearing, Joint
from plant_models.modes import fixed_joints


@dataclass(frozen=True)
class Signal:
    """One input's samples."""

    name: str
    channel: str
    unit: str
    times: Floats
    values: Floats
    span: float
    noise: float


class Speed(NamedTuple):
    """A body's, at the first sample."""

    value: float
    doubt: float
    peak: float
    """The most that it reaches."""


class Ringing(NamedTuple):
    """Initial values of the plant that move together. Where two share a path, they add up."""

    factors: dict[str, float]
    expected: float
    spread: float
    leader: str | None = None
    """A value that is sought, and stands in for `expected`."""


def speed_path(body: str) -> str:
    return f"plant.inertia.{body}.speed"


def twist_path(plant: Drivetrain, shaft: str) -> str:
    """A shaft that is derived from a coupling or a belt must not be changed behind its back."""
    return f"{plant.shaft_path(shaft)}.torque"


def first_speeds(signals: Sequence[Signal]) -> dict[str, Speed]:
    """Of each body whose speed or angle is measured."""
    found = {}
    for signal in signals:
        body, _, quantity = signal.channel.partition(".")
        values, times = signal.values, signal.times
        if quantity == "speed":
            first = sorted(values[:3].tolist())
            doubt = signal.noise + (first[2] - first[0]) / 2
            found[body] = Speed(first[1], doubt, float(np.abs(values).max()))
        elif quantity == "angle" and body not in found:
            count = max(7, len(times) // 500)
            step = max(float(times[count] - times[0]), 1e-12)
            basis = np.vander((times[:count] - times[0]) / step, 3)
            slope = float(np.linalg.lstsq(basis, values[:count] - values[0])[0][1]) / step
            strides = np.diff(values[::count]) / np.maximum(np.diff(times[::count]), 1e-12)
            peak = float(np.abs(strides).max())
            # A slope is a rough measure, so a tenth of the peak is not told from rest.
            doubt = max(14 * white_noise(values) / step / math.sqrt(count), peak / 40)
            found[body] = Speed(slope, doubt, peak)
    return found


def as_stated(plant: Drivetrain, seen: dict[str, Speed], sought: Collection[str]) -> list[Ringing]:
    """The rig's own initial speeds, which the trace may scale a little."""
    factors = {speed_path(name): body.speed for name, body in plant.inertia.items() if body.speed}
    known = not (seen and factors) or any(path in sought for path in factors)
    return [] if known else [Ringing(factors, 1.0, 0.1)]


def in_motion(
    plant: Drivetrain, signals: Sequence[Signal], acting: Collection[str], sought: Collection[str]
) -> Iterator[Ringing]:
    """The speed of each train of bodies, and the twist and swing of its shafts."""
    seen, trains = first_speeds(signals), _trains(plant)
    speeds = {body: speed.value for body, speed in seen.items() if body in plant.inertia}
    for motor in plant.motor.values():
        if motor.output in acting:
            speeds.setdefault(motor.on, motor.rated_speed)
    clutches = [(clutch.ends, clutch.sections) for clutch in plant.clutch.values()]
    clutches += [(shoes.between, None) for shoes in plant.centrifugal_clutch.values()]
    for ends, sections in clutches * 2:  # Twice, for a clutch that lies behind another.
        if sections is None or not set(sections).isdisjoint(acting):
            known = [s for end in ends if (s := _through(trains, speeds, end)) is not None]
            if len(known) == 1:
                speeds |= {e: known[0] for e in ends if _through(trains, speeds, e) is None}
    for train in trains:
        named = [body for body in train if speed_path(body) in sought]
        lead = next((b for b in (*named, *seen, *speeds) if b in train), None)
        if lead is None:
            continue
        factors = {speed_path(body): ratio / train[lead] for body, ratio in train.items()}
        if named:
            yield Ringing(factors, 0.0, 0.0, speed_path(lead))
        elif lead in seen:
            value, doubt, peak = seen[lead]
            yield Ringing(factors, value, max(3 * doubt, 0.05 * peak, 1e-9))
        else:
            yield Ringing(factors, speeds[lead], 0.2 * abs(speeds[lead]) + 1e-9)
    yield from _swinging(plant, signals, sought)


def _swinging(
    plant: Drivetrain, signals: Sequence[Signal], sought: Collection[str]
) -> Iterator[Ringing]:
    sensed = {signal.channel: signal for signal in signals}
    for name, shaft in list(plant.shaft.items())[:6]:
        signal = sensed.get(f"{name}.torque")
        expected = float(np.median(signal.values[:3])) if signal else shaft.torque
        spread = signal.span if signal else largest_torque(plant) or 0.1 * shaft.stiffness
        if twist_path(plant, name) not in sought:
            yield Ringing({twist_path(plant, name): 1.0}, expected, spread)
        # Gears and freewheels tie speeds, so that one body cannot swing alone.
        ends = [end for end in shaft.between if end != GROUND and speed_path(end) not in sought]
        if ends and not (plant.gear or plant.freewheel):
            end = min(
                ends, key=lambda body: (f"{body}.speed" in sensed, plant.inertia[body].inertia)
            )
            swing = spread / math.sqrt(shaft.stiffness * plant.inertia[end].inertia)
            yield Ringing({speed_path(end): 1.0}, 0.0, swing)


def _trains(plant: Drivetrain) -> list[dict[str, float]]:
    """The bodies that turn together, each with its speed in proportion."""
    wheels = (Joint(name, wheel.between) for name, wheel in plant.freewheel.items())
    joints = (*fixed_joints(plant), *(each for each in wheels if GROUND not in each.between))
    whole, trains = Gearing(plant.inertia, joints), dict[str, dict[str, float]]()
    for body in plant.inertia:
        trains.setdefault(whole.leader[body], {})[body] = whole.factor[body]
    return list(trains.values())


def _through(trains: list[dict[str, float]], speeds: dict[str, float], body: str) -> float | None:
    """A body's speed, if that of any in its train is known."""
    train = next((train for train in trains if body in train), {})
    return next((v * train[body] / train[b] for b, v in speeds.items() if b in train), None)
