"""The start of a two-mass drive against dry resistance (Pipa and Chaban, 2015)."""

import math
from typing import NamedTuple

from plant_models.elements import Drivetrain, Inertia, Shaft
from plant_models.errors import PlantError
from plant_models.quantities import Element, MomentOfInertia, PositiveTorque, Stiffness

LIMITED_TORQUE = 1.1
"""The paper's lowest starting torque, as a multiple of the resistance."""


class RunUp(NamedTuple):
    """The price of a start through a slipping clutch."""

    time: float
    heat: float


class GloveStart(Element):
    """A drive that winds an undamped belt until the machine breaks away."""

    drive_inertia: MomentOfInertia
    machine_inertia: MomentOfInertia
    stiffness: Stiffness
    resistance: PositiveTorque

    @property
    def held_frequency(self) -> float:
        """In rad/s, while the machine stands still."""
        return math.sqrt(self.stiffness / self.drive_inertia)

    @property
    def frequency(self) -> float:
        """In rad/s, once both masses turn: eq. (7)."""
        return math.sqrt(
            self.stiffness / self.drive_inertia + self.stiffness / self.machine_inertia
        )

    def breakaway_time(self, torque: float) -> float:
        """From a torque step until the machine moves: eq. (6)."""
        self._require_start(torque)
        return math.acos(1 - self.resistance / torque) / self.held_frequency

    def peak(self, torque: float, printed: bool = False) -> float:
        """The belt's largest torque after a step: eq. (10).

        Eq. (4) prints A = T2 − T1, where the initial condition gives A = T2 − a.
        """
        return self._peak(torque, torque, printed)

    def belt_torque(self, torque: float, time: float, printed: bool = False) -> float:
        """The belt's torque at a time after a step, for as long as the machine keeps moving."""
        if (since := time - (breakaway := self.breakaway_time(torque))) <= 0:
            return torque * (1 - math.cos(self.held_frequency * time))
        share = self.machine_inertia / (self.drive_inertia + self.machine_inertia)
        a = self.resistance + share * (torque - self.resistance)
        b = torque * math.sqrt(share) * math.sin(self.held_frequency * breakaway)
        swing, phase = self.resistance - (torque if printed else a), self.frequency * since
        return a + swing * math.cos(phase) + b * math.sin(phase)

    def pretensioned_peak(self, torque: float) -> float:
        """The peak if the belt already carries the resistance, at rest: 2a − T2."""
        return self._peak(torque, torque - self.resistance)

    def two_section_peak(self, first: float, total: float, delay: float) -> float:
        """The peak when `first` acts alone for `delay`, and `total` from then on."""
        if not 0 <= first <= self.pretension_limit() or not 0 <= delay < math.inf:
            raise PlantError(
                f"section 1 must give 0 to {self.pretension_limit():g} N*m, or it moves the "
                "machine, and the delay must be 0 or more"
            )
        phase = self.held_frequency * delay
        swing = math.hypot(total - first * (1 - math.cos(phase)), first * math.sin(phase))
        return self._peak(total, swing)

    def pretension_limit(self, play: float = 0.0) -> float:
        """The largest step that leaves the machine still, with this free play to take up."""
        return self.resistance**2 / (2 * (self.resistance + self.stiffness * play))

    def best_delay(self, play: float = 0.0) -> float:
        """From a step of `pretension_limit` to the crest of the belt's torque."""
        torque = self.pretension_limit(play)
        crossing = math.sqrt(2 * self.drive_inertia * play / torque)
        head_start = math.atan(math.sqrt(2 * self.stiffness * play / torque))
        return crossing + (math.pi - head_start) / self.held_frequency

    def run_up(self, torque: float, speed: float) -> RunUp:
        """A rigid-body estimate, with the motor already at `speed`."""
        self._require_start(torque)
        time = (self.drive_inertia + self.machine_inertia) * speed / (torque - self.resistance)
        return RunUp(time, torque * speed * time / 2)

    def drivetrain(self, play: float = 0.0) -> Drivetrain:
        """The same model for the solver: `drive`, `belt` and `machine`, with nothing driving."""
        belt = Shaft(between=("drive", "machine"), stiffness=self.stiffness, backlash=2 * play)
        machine = Inertia(inertia=self.machine_inertia, resistance=self.resistance)
        bodies = {"drive": Inertia(inertia=self.drive_inertia), "machine": machine}
        return Drivetrain(inertia=bodies, shaft={"belt": belt})

    def _peak(self, torque: float, swing: float, printed: bool = False) -> float:
        """`swing` is the amplitude of the held belt about `torque`; eqs. (2) to (4) and (8)."""
        self._require_start(torque)
        t1, t2 = torque, self.resistance
        share = self.machine_inertia / (self.drive_inertia + self.machine_inertia)
        a = t2 + share * (t1 - t2)
        b_squared = share * max(swing**2 - (t1 - t2) ** 2, 0.0)
        return a + math.sqrt((t2 - (t1 if printed else a)) ** 2 + b_squared)

    def _require_start(self, torque: float) -> None:
        if not self.resistance < torque < math.inf:
            raise PlantError(
                f"{torque:g} N*m cannot run a machine whose resistance is "
                f"{self.resistance:g} N*m; give more torque"
            )
