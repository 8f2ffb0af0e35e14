"""Braking a mass that holds two branches (Zdorenko and Zashchepkina, 2018)."""

import math
from typing import NamedTuple

from plant_models.quantities import Element, MomentOfInertia, PositiveTorque, Stiffness


class Branch(Element):
    """A mechanism on its own shaft."""

    inertia: MomentOfInertia
    stiffness: Stiffness
    resistance: PositiveTorque


class Swing(NamedTuple):
    """A shaft's torque while all three masses turn: a mean and two cosines, eq. (13)."""

    mean: float
    fast: float
    slow: float
    resistance: float

    @property
    def bound(self) -> float:
        """Eq. (27). It says nothing once a mass has stopped."""
        return abs(self.mean) + abs(self.fast) + abs(self.slow)

    @property
    def overload(self) -> float:
        """Eq. (28)."""
        return self.bound / self.resistance


class CircularBraking(Element):
    """A machine that runs steadily until a brake acts at once. Nothing is damped."""

    braked_inertia: MomentOfInertia
    brake_torque: PositiveTorque
    branches: tuple[Branch, Branch]

    @property
    def inertia(self) -> float:
        """Of all three masses."""
        return self.braked_inertia + sum(branch.inertia for branch in self.branches)

    @property
    def resistance(self) -> float:
        """Of both branches."""
        return sum(branch.resistance for branch in self.branches)

    @property
    def deceleration(self) -> float:
        """Of the machine as a whole."""
        return (self.brake_torque + self.resistance) / self.inertia

    @property
    def stop_ratios(self) -> tuple[float, ...]:
        """J/T of the braked mass and each branch, eq. (1). The least would stop first."""
        branches = (branch.inertia / branch.resistance for branch in self.branches)
        return (self.braked_inertia / self.brake_torque, *branches)

    @property
    def frequencies(self) -> tuple[float, float]:
        """In rad/s, the higher first: eq. (12)."""
        j1 = self.braked_inertia
        first, second = (b.stiffness / j1 + b.stiffness / b.inertia for b in self.branches)
        product = math.prod(b.stiffness / b.inertia for b in self.branches) * self.inertia / j1
        half = (first + second) / 2
        high = half + math.sqrt(max(half**2 - product, 0.0))
        return math.sqrt(high), math.sqrt(product / high)

    def swings(self, printed: bool = False) -> tuple[Swing, Swing]:
        """Each branch's torque. As printed, eqs. (14) to (26) have slips of sign and index."""
        high, low = (frequency**2 for frequency in self.frequencies)
        found = []
        for branch, printed_root in zip(self.branches, (high, low), strict=True):
            offset = branch.inertia * self.deceleration
            q = branch.stiffness * (self.brake_torque + self.resistance) / self.braked_inertia
            if printed:
                fast, slow = -offset * printed_root - q, q + offset * high
            else:
                fast, slow = q - offset * low, offset * high - q
            amplitudes = (fast / (high - low), slow / (high - low))
            found.append(Swing(branch.resistance - offset, *amplitudes, branch.resistance))
        return found[0], found[1]

    def equal_stop_torque(self, cut_off_inertia: float) -> float:
        """The brake that, with this inertia cut off, stops as fast as ours does with it."""
        total = self.brake_torque + self.resistance
        return total * self.inertia / (self.inertia + cut_off_inertia) - self.resistance
