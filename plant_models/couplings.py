"""Spring couplings given by their geometry (Pipa and Chaban, 2009). Each becomes a shaft."""

import math
from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Self

from annotated_types import Ge, Le, Len, Unit
from pydantic import model_validator

from plant_models.parts import Shaft
from plant_models.quantities import (
    LARGEST,
    SMALLEST,
    Damping,
    Element,
    Length,
    Stiffness,
    Torque,
    WorkingTorque,
)

Stress = Annotated[float, Unit("Pa"), Ge(1e6), Le(1e13)]
Count = Annotated[int, Ge(1), Le(1000)]
Packs = Annotated[int, Ge(2), Le(100)]
Lengths = Annotated[tuple[Length, ...], Len(1, 50)]
Ratio = Annotated[float, Ge(1e-3), Le(1e3)]

STEEL_MODULUS = 2.1e11
ALLOWED_STRESS = 600e6
LEAF_READING = (
    "The twist of a leaf coupling rests on our reading of eq. (8), which is garbled in the scan: "
    "the one whose units agree, with R1 the driving half's outer radius (the text says diameter)."
)


class Coupling(Element):
    """What both couplings share. The paper gives no damping figure."""

    between: tuple[str, str]
    """The two inertias. Torque is positive when the first leads."""
    packs: Packs
    """How many packs of springs there are."""
    width: Length
    """Of a pack."""
    modulus: Stress = STEEL_MODULUS
    """Young's modulus of the springs."""
    allowed_stress: Stress = ALLOWED_STRESS
    """In bending."""
    ratio: Ratio = 1.0
    """Motor speed over the coupling's; refers its stiffness to the motor shaft."""
    shaft_stiffness: Stiffness | None = None
    """Of the shaft that it is fitted to, which is in series with it; rigid if left out."""
    damping: Damping = 0.0
    """Of coupling and shaft together."""
    torque: Torque = 0.0
    """Its elastic torque at time 0."""

    @property
    @abstractmethod
    def stiffness(self) -> float:
        """Of the coupling alone, on its own shaft."""

    @abstractmethod
    def stress(self, torque: float) -> float:
        """The largest bending stress under this torque, on its own shaft."""

    @abstractmethod
    def misfits(self) -> list[str]:
        """Why it could not be built."""

    def as_shaft(self) -> Shaft:
        """The coupling and its shaft in series, referred to the motor."""
        compliance = self.ratio**2 / self.stiffness + 1 / (self.shaft_stiffness or math.inf)
        if not SMALLEST <= 1 / compliance <= LARGEST:
            raise ValueError(
                f"a stiffness of {1 / compliance:.3g} is out of range; check the sizes"
            )
        return Shaft(
            between=self.between, stiffness=1 / compliance, damping=self.damping, torque=self.torque
        )


class SleeveCoupling(Coupling):
    """Packs of nested sleeve springs, on a circle."""

    pitch_diameter: Length
    """Of the circle through the packs' centres."""
    radii: Lengths
    """Of each sleeve in a pack."""
    thicknesses: Lengths
    """Of each sleeve, in the same order."""

    @property
    def stiffness(self) -> float:
        """Eq. (1), solved for T/φ."""
        packs = self.packs * self.modulus * self.width * sum(self._shares)
        return packs * self.pitch_diameter**2 / (24 * math.pi)

    def forces(self, torque: float) -> tuple[float, ...]:
        """On each sleeve: eq. (4)."""
        pack = 2 * torque / (self.packs * self.pitch_diameter)
        return tuple(pack * share / sum(self._shares) for share in self._shares)

    def stresses(self, torque: float) -> tuple[float, ...]:
        """In each sleeve: eq. (3)."""
        sleeves = zip(self.forces(torque), self.radii, self.thicknesses, strict=True)
        return tuple(6 * force * r / (self.width * h**2) for force, r, h in sleeves)

    def stress(self, torque: float) -> float:
        return max(self.stresses(torque))

    def misfits(self) -> list[str]:
        found, sleeves = [], sorted(zip(self.radii, self.thicknesses, strict=True))
        room, needed = self.pitch_diameter * math.sin(math.pi / self.packs), 2 * max(self.radii)
        if room <= needed:
            found.append(
                f"packs {needed * 1e3:.3g} mm across overlap, {room * 1e3:.3g} mm apart; "
                "use fewer, narrower or thinner ones"
            )
        if any(r2 - r1 < (h1 + h2) / 2 - 1e-12 for (r1, h1), (r2, h2) in pairwise(sleeves)):
            found.append("the sleeves do not nest; space the radii by at least their thickness")
        if any(h >= 2 * r for r, h in sleeves):
            found.append("a sleeve is too thick to have a bore; make it thinner")
        return found

    @property
    def _shares(self) -> list[float]:
        return [(h / r) ** 3 for r, h in zip(self.radii, self.thicknesses, strict=True)]

    @model_validator(mode="after")
    def _one_thickness_each(self) -> Self:
        if len(self.radii) != len(self.thicknesses):
            raise ValueError("radii and thicknesses differ in length; give both for each sleeve")
        return self


class LeafCoupling(Coupling):
    """Radial packs of leaf springs, clamped in the driving half, in slots of the driven half."""

    leaves: Count
    """In a pack."""
    thickness: Length
    """Of a leaf."""
    driven_radius: Length
    """The driven half's inner radius."""
    driving_radius: Length
    """The driving half's outer radius."""
    slot_arm: Length
    """The length of leaf inside the driven half's slot."""
    working_arm: Length
    """The length of leaf that bends."""
    rated_torque: WorkingTorque
    """On its own shaft. The slot's profile is cut for it, and the stiffness is taken at it."""

    @property
    def stiffness(self) -> float:
        """The rated torque over the twist of eq. (8); see LEAF_READING."""
        arm = self.slot_arm
        bend = self.force(self.rated_torque) * arm**3 / (3 * self._rigidity)
        twist = (bend + self.slot_angle * (self.working_arm - arm)) / (self.driving_radius + arm)
        return self.rated_torque / twist

    @property
    def slot_angle(self) -> float:
        """The profile angle of the slot: eq. (9)."""
        return math.atan(self.force(self.rated_torque) * self.working_arm**2 / (2 * self._rigidity))

    def force(self, torque: float) -> float:
        """On one pack: eq. (5)."""
        return torque / (self.packs * (self.driven_radius + self.slot_arm))

    def paper_stress(self, torque: float) -> float:
        """Eq. (7), with the force at the mouth of the slot."""
        force = torque / (self.packs * self.driven_radius)
        return force * (self.working_arm - self.slot_arm) / self._section_modulus

    def root_stress(self, torque: float) -> float:
        """With the force at the tip, as eq. (6) has it."""
        return self.force(torque) * self.working_arm / self._section_modulus

    def stress(self, torque: float) -> float:
        return max(self.paper_stress(torque), self.root_stress(torque))

    def misfits(self) -> list[str]:
        found = []
        if self.driving_radius >= self.driven_radius:
            found.append("the driving half does not go inside the driven half; make it smaller")
        if self.packs * self.leaves * self.thickness >= math.tau * self.driving_radius:
            # Thicker leaves are stronger, so that fewer will do.
            mend = "wider or thicker leaves" if self.leaves > 1 else "thinner leaves or fewer packs"
            found.append(f"the packs do not fit round the driving half; use {mend}")
        return found

    @property
    def _rigidity(self) -> float:
        return self.modulus * self.leaves * self.width * self.thickness**3 / 12

    @property
    def _section_modulus(self) -> float:
        return self.leaves * self.width * self.thickness**2 / 6

    @model_validator(mode="after")
    def _arms_fit(self) -> Self:
        if self.slot_arm >= self.working_arm:
            raise ValueError("the slot arm is part of the working arm; make it the shorter one")
        return self
