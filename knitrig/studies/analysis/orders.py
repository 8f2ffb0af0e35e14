"""What excites a drive so many times a revolution, and the speeds at which that meets a mode."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from knitrig.studies.structure import running_speed
from plant_models.elements import GROUND, Drivetrain
from plant_models.geneva import wheel_ratio
from plant_models.modes import Mode, engaged_joints, fixed_joints
from plant_models.referral import speed_ratios

OVERSPEED = 1.2
"""Resonances are sought up to this share of the running speed."""
_HARMONICS, _MOST_HARMONICS, _FELT = 200, 3, 0.1
_CYCLE = np.arange(4096) / 4096


class Order(NamedTuple):
    """An excitation."""

    source: str
    order: float
    """Its cycles in one revolution of the reference shaft."""


class CriticalSpeed(NamedTuple):
    """Where an order meets a natural frequency."""

    speed: float
    """Of the reference shaft, in rad/s."""
    frequency_hz: float
    source: str


class Campbell(NamedTuple):
    """What a Campbell diagram and the mode shapes are drawn from."""

    reference: str
    """The body whose speed and revolutions are meant."""
    running_speed: float | None
    orders: list[Order]
    critical_speeds: list[CriticalSpeed]
    ratios: dict[str, float]
    """Each body's speed over the reference's."""
    joints: list[tuple[str, str]]

    def as_dict(self) -> dict[str, Any]:
        return {
            "reference": self.reference,
            "running_speed": self.running_speed,
            "orders": [each._asdict() for each in self.orders],
            "critical_speeds": [each._asdict() for each in self.critical_speeds],
        }


def campbell_of(plant: Drivetrain, reference: str, modes: list[Mode]) -> Campbell:
    """With the clutches engaged."""
    ratios, running = speed_ratios(plant, reference), running_speed(plant, reference)
    orders = _distinct(plant, {reference: 1.0} | ratios)
    joints = [joint.between for joint in (*fixed_joints(plant), *engaged_joints(plant))]
    joints = [ends for ends in joints if GROUND not in ends]
    return Campbell(reference, running, orders, _critical(orders, modes, running), ratios, joints)


def _distinct(plant: Drivetrain, ratios: dict[str, float]) -> list[Order]:
    """Ascending, with one name for each order: a load's or a feed's before a shaft's."""
    found: dict[str, Order] = {}
    for order in _orders(plant, {name: abs(ratio) for name, ratio in ratios.items()}):
        found.setdefault(f"{order.order:.6g}", order)
    return sorted(found.values(), key=lambda each: each.order)


def _critical(orders: list[Order], modes: list[Mode], running: float | None) -> list[CriticalSpeed]:
    """Ascending. A plant with no running speed has none."""
    found = (
        CriticalSpeed(math.tau * mode.frequency_hz / order, mode.frequency_hz, source)
        for mode in modes
        for source, order in orders
    )
    return sorted(each for each in found if each.speed <= OVERSPEED * (running or 0.0))


def _orders(plant: Drivetrain, ratios: dict[str, float]) -> Iterator[Order]:
    for name, load in plant.load.items():
        if load.period:
            angles, torques = np.array(load.curve).T
            for harmonic in _strongest(np.interp(_CYCLE * load.period, angles, torques)):
                own = harmonic * math.tau / load.period
                yield Order(f"{own:.3g}× {name}", own * ratios[load.on])
    for name, feed in plant.geneva.items():
        # At a steady speed, the wheel's inertia loads the crank as its ratio squared changes.
        squares = [wheel_ratio(feed.slots, math.tau * part) ** 2 for part in _CYCLE]
        for harmonic in _strongest(np.gradient(squares)):
            yield Order(f"{harmonic}× {name}", harmonic * ratios[feed.on])
    for name, ratio in ratios.items():
        yield Order(f"1× {name}", ratio)


def _strongest(wave: NDArray[np.float64]) -> list[int]:
    sizes = np.abs(np.fft.rfft(wave - wave[0]))[1 : _HARMONICS + 1]
    largest = np.argsort(-sizes, kind="stable")[:_MOST_HARMONICS]
    return [int(index) + 1 for index in largest if sizes[index] > _FELT * sizes.max()]
