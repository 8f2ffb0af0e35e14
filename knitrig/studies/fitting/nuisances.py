"""What each trace adds to the unknowns, and would bias them if it were taken as known.

These are the true instant of each switching, the motion at the beginning, and the zero of each
torque sensor and encoder. Each has an expected value, and a spread that holds it near that.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from knitrig.studies.fitting.excerpt import Excerpt
from knitrig.studies.fitting.motion import (
    Ringing,
    Signal,
    as_stated,
    first_speeds,
    in_motion,
    speed_path,
    twist_path,
)
from knitrig.studies.simulation import plant_of
from knitrig.traces.trace import Edge, Floats
from plant_models.elements import GROUND, Drivetrain
from plant_models.gearing import Gearing
from plant_models.modes import fixed_joints
from rig_configs.rig import Rig

LAG_SPREAD = 0.02
"""In seconds: what relays, contactors and a sensor's filter may add. Assumed."""
_JITTER = 2e-4
"""In seconds: how one switching differs from the next. Assumed."""


class Switching(NamedTuple):
    """Edges that come at one instant, through contacts that move the same way."""

    edges: tuple[Edge, ...]
    closing: bool
    lag: float
    """What is expected between the edge in the trace and the plant."""
    held: bool
    """The lag is taken as known, because it was given or because a coil's delay is sought."""


class Zero(NamedTuple):
    signal: int
    spread: float
    expected: float = 0.0

    def at(self, x: float) -> float:
        return self.expected + x * self.spread


@dataclass(frozen=True)
class Nuisances:
    """Their coordinates come in this order, are 0 as expected, and count in spreads."""

    switchings: list[Switching]
    ringing: list[Ringing]
    zeros: list[Zero]
    led: list[Ringing]
    """Initial speeds that go with one that is sought, and so are no unknowns."""

    @property
    def names(self) -> list[str]:
        return [
            *["the lag of the outputs"] * len(self.switchings),
            *["the motion at the beginning"] * len(self.ringing),
            *["the sensor's zero"] * len(self.zeros),
        ]

    def precision(self) -> Floats:
        """Contacts that move the same way share a lag, and differ only by a little."""
        covariance = np.eye(len(self.names))
        for row, one in enumerate(self.switchings):
            for column, other in enumerate(self.switchings):
                shared = not one.held and not other.held and one.closing == other.closing
                covariance[row, column] = shared
            edge = one.edges[0]
            covariance[row, row] += (_JITTER**2 + edge.doubt**2 / 12) / LAG_SPREAD**2
            # The logger may have begun a little after the start.
            covariance[row, row] += not edge.seen and not one.held
        return np.asarray(np.linalg.inv(covariance), np.float64)


def nuisances_of(
    rig: Rig, excerpt: Excerpt, sought: Collection[str], lag: float | None, first: bool = True
) -> Nuisances:
    """An initial speed that is sought is the `first` trace's. The others have their own."""
    plant, signals, zeros = plant_of(rig), excerpt.signals, []
    ringing: list[Ringing] = []
    for number, signal in enumerate(signals):
        body, _, quantity = signal.channel.partition(".")
        if signal.unit == "N*m":
            before = signal.values[: max(3, int(np.searchsorted(signal.times, excerpt.start)))]
            loaded = excerpt.begins == "in motion"
            spread = max(0 if loaded else 2 * math.sqrt(np.mean(before**2)), 0.01 * signal.span)
            zeros.append(Zero(number, spread))
            if excerpt.begins == "at rest":
                ringing += _ringing(plant, signal, spread, sought)
        elif quantity in ("angle", "zip_position", "heat") and (
            excerpt.begins != "as stated" or signal.times[0] <= np.diff(signal.times[:2])[0]
        ):  # These count from wherever they stood.
            speed = first_speeds([signal]).get(body)
            moved = speed.value * float(signal.times[0]) if speed and signal.times[0] else 0.0
            spread = max(signal.noise, abs(moved), 1e-9 * signal.span)
            zeros.append(Zero(number, spread, float(signal.values[0]) - moved))
    ringing = [*{(*r.factors,): r for r in ringing if set(r.factors).isdisjoint(sought)}.values()]
    own = sought if first or not first_speeds(signals) else ()
    if excerpt.begins == "in motion":
        ringing = list(in_motion(plant, signals, excerpt.acting, own))
    elif excerpt.begins == "as stated":
        ringing = as_stated(plant, first_speeds(signals), own)
    free, led = [r for r in ringing if not r.leader], [r for r in ringing if r.leader]
    return Nuisances(_switchings(rig, excerpt, sought, lag), free, zeros, led)


def _switchings(
    rig: Rig, excerpt: Excerpt, sought: Collection[str], lag: float | None
) -> list[Switching]:
    wiring = {str(role): wire for role, wire in rig.output.items()}
    groups: dict[tuple[float, bool, float], list[Edge]] = {}
    for edge in excerpt.edges:
        wire = wiring.get(edge.output)
        closing, expected = wire.level(edge.on) if wire else edge.on, lag or 0.0
        if wire and lag is None and excerpt.trace.commanded:
            timing = rig.profiles[wire.device].timing
            expected = timing.operate if closing else timing.release
        groups.setdefault((edge.time, closing, expected - edge.doubt / 2), []).append(edge)
    delayed = delays_sought(plant_of(rig), sought)
    return [
        Switching(
            tuple(edges),
            closing,
            expected,
            lag is not None or any((edge.output, edge.on) in delayed for edge in edges),
        )
        for (_, closing, expected), edges in groups.items()
    ]


def delays_sought(plant: Drivetrain, sought: Collection[str]) -> set[tuple[str, bool]]:
    """The outputs and directions whose coil's delay is being fitted."""
    return {
        (output, on)
        for kind, frictions in (("clutch", plant.clutch), ("brake", plant.brake))
        for name, friction in frictions.items()
        for key, on in (("on_delay", True), ("off_delay", False))
        if f"plant.{kind}.{name}.{key}" in sought
        for output in friction.sections or ()
    }


def _ringing(
    plant: Drivetrain, signal: Signal, spread: float, sought: Collection[str]
) -> Iterator[Ringing]:
    name = signal.channel.partition(".")[0]
    shaft = plant.shaft.get(name)
    # With backlash, the least initial torque would move the shaft to the end of its gap.
    if shaft is None or shaft.backlash or f"{plant.shaft_path(name)}.backlash" in sought:
        return
    yield Ringing({twist_path(plant, name): 1.0}, shaft.torque, spread)
    sides = Gearing(plant.inertia, (each for each in fixed_joints(plant) if each.name != name))
    held = {GROUND, *(body for body, each in plant.inertia.items() if each.resistance)}
    held.update(end for wheel in plant.freewheel.values() for end in wheel.between)
    held.update(load.on for load in plant.load.values() if load.by_speed and load.curve[0][1])
    for other, each in plant.shaft.items():
        held.update(each.between if other != name and GROUND in each.between else ())
    for end in shaft.between:
        side = {
            body: sides.factor[body] / sides.factor[end]
            for body, leader in sides.leader.items()
            if leader == sides.leader[end]
        }
        if held.isdisjoint(side):
            inertia = sum(plant.inertia[body].inertia * ratio**2 for body, ratio in side.items())
            factors = {speed_path(body): ratio for body, ratio in side.items()}
            yield Ringing(factors, 0.0, spread / math.sqrt(shaft.stiffness * inertia))
            return
