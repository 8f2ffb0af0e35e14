"""Sleeve and leaf couplings for a torque. The defaults are assumed: the paper has no example."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from annotated_types import Ge, Le, Unit
from pydantic import ValidationError

from plant_models.couplings import (
    ALLOWED_STRESS,
    LEAF_READING,
    STEEL_MODULUS,
    Count,
    Coupling,
    LeafCoupling,
    Lengths,
    Packs,
    Ratio,
    SleeveCoupling,
    Stress,
)
from plant_models.errors import PlantError
from plant_models.quantities import Element, Length, Stiffness, WorkingTorque
from plant_models.sizing.result import Ends, Metres, Name, Newtons, Pascals, Radians, Sizing, block

Kind = TypeVar("Kind", bound=Coupling)


class CouplingSize(Sizing):
    """What both couplings give."""

    stress: Pascals
    """Largest bending stress"""
    stiffness: Annotated[float, Unit("N*m/rad")]
    """Stiffness, on its own shaft"""


class SleeveSize(CouplingSize):
    """A sized sleeve coupling."""

    pitch_diameter: Metres
    """Circle through the packs' centres"""
    thicknesses: Annotated[tuple[float, ...], Unit("m")]
    """Thickness of each sleeve"""
    forces: Annotated[tuple[float, ...], Unit("N")]
    """Force on each sleeve"""
    stresses: Annotated[tuple[float, ...], Unit("Pa")]
    """Stress in each sleeve"""


class LeafSize(CouplingSize):
    """A sized leaf coupling."""

    leaves: int
    """Leaves in a pack"""
    force: Newtons
    """Force on a pack"""
    paper_stress: Pascals
    """Stress by the paper's eq. (7)"""
    root_stress: Pascals
    """Stress at the root, behind its eq. (6)"""
    slot_angle: Radians
    """Profile angle of the slot"""
    twist: Radians
    """Twist at the torque"""


class CouplingDuty(Element):
    """What both couplings are sized from."""

    torque: WorkingTorque
    """On the coupling's own shaft."""
    packs: Packs = 6
    width: Length = 0.020
    modulus: Stress = STEEL_MODULUS
    allowed_stress: Stress = ALLOWED_STRESS
    ratio: Ratio = 1.0
    shaft_stiffness: Stiffness | None = None
    name: Name = "coupling"
    between: Ends = ("drive", "cylinder")

    def _build(self, kind: type[Kind], **geometry: Any) -> Kind:
        shared = self.model_dump(include=set(kind.model_fields) - {"torque"})
        try:
            return kind(**shared | geometry)
        except ValidationError as error:
            first = error.errors()[0]
            if not first["loc"]:
                raise PlantError(first["msg"].removeprefix("Value error, ")) from None
            raise PlantError(
                f"that needs {first['loc'][0]} of {first['input']:.3g}, which cannot be built; "
                "check the torque and the units of the sizes"
            ) from None

    def _verdict(self, kind: str, coupling: Coupling, stress: float, mend: str) -> dict[str, Any]:
        problems = coupling.misfits()
        if stress > self.allowed_stress * (1 + 1e-9):
            limit = self.allowed_stress / 1e6
            problems.append(f"{stress / 1e6:.0f} MPa is over the allowed {limit:g}; {mend}")
        keys = coupling.model_dump(exclude={"damping", "torque"})
        return {
            "stress": stress,
            "stiffness": coupling.stiffness,
            "problems": tuple(problems),
            "block": block(kind, self.name, **keys),
        }

    def _stress_range(self) -> Iterator[str]:
        return _outside("the allowed stress", self.allowed_stress / 1e6, 400, 700, " MPa")


class SleeveDuty(CouplingDuty):
    """Packs of nested sleeves that twist by a given angle under the torque."""

    twist: Annotated[float, Unit("rad"), Ge(1e-6), Le(1)] = math.radians(2.5)
    radii: Lengths = (0.010, 0.009, 0.008)
    thickness: Length = 0.8e-3
    """Of the largest sleeve. The others follow from h/r² being equal, which evens the stress."""

    def size(self) -> SleeveSize:
        """The paper's eqs. (1) to (4)."""
        thicknesses = tuple(self.thickness * (r / max(self.radii)) ** 2 for r in self.radii)
        at_one_metre = self._build(SleeveCoupling, thicknesses=thicknesses, pitch_diameter=1.0)
        diameter = math.sqrt(self.torque / self.twist / at_one_metre.stiffness)
        coupling = self._build(SleeveCoupling, thicknesses=thicknesses, pitch_diameter=diameter)
        warnings = (
            *_outside("the twist", math.degrees(self.twist), 2, 3, "°"),
            *_outside("the number of sleeves", len(self.radii), 1, 10, ""),
            *(w for h in thicknesses for w in _outside("a thickness", h * 1e3, 0.5, 2.5, " mm")),
            *self._stress_range(),
        )
        mend = "use more or wider packs, more sleeves, or less twist"
        return SleeveSize(
            pitch_diameter=diameter,
            thicknesses=thicknesses,
            forces=coupling.forces(self.torque),
            stresses=coupling.stresses(self.torque),
            warnings=warnings,
            **self._verdict("sleeve_coupling", coupling, coupling.stress(self.torque), mend),
        )


class LeafDuty(CouplingDuty):
    """Radial packs with as many leaves as the torque needs."""

    thickness: Length = 1e-3
    driven_radius: Length = 0.060
    driving_radius: Length = 0.045
    slot_arm: Length = 0.015
    working_arm: Length = 0.030
    service_factor: Annotated[float, Ge(1), Le(10)] = 1.2
    leaves: Count | None = None
    """In place of the number that eq. (6) gives."""

    def size(self) -> LeafSize:
        """The paper's eqs. (5) to (9)."""
        single = self._build(LeafCoupling, leaves=1, rated_torque=self.torque)
        needed = math.ceil(single.root_stress(self.torque) / self.allowed_stress * (1 - 1e-9))
        coupling = self._build(LeafCoupling, leaves=self.leaves or needed, rated_torque=self.torque)
        most = self.torque * self.service_factor
        enough = math.ceil(single.stress(most) / self.allowed_stress * (1 - 1e-9))
        warnings = [
            *_outside("the service factor", self.service_factor, 1.1, 1.3, ""),
            *_outside("the thickness", self.thickness * 1e3, 0.5, 2.5, " mm"),
            *_outside("the number of leaves", coupling.leaves, 1, 10, ""),
            *self._stress_range(),
        ]
        gap, bridged = self.driven_radius - self.driving_radius, self.working_arm - self.slot_arm
        if gap > 0 and not math.isclose(gap, bridged, rel_tol=0.05):
            warnings.append(
                f"the halves are {gap * 1e3:.3g} mm apart, but the arms leave "
                f"{bridged * 1e3:.3g} mm of leaf to bridge that"
            )
        mend = f"give it {enough} leaves (eq. (6) leaves out the service factor)"
        return LeafSize(
            leaves=coupling.leaves,
            force=coupling.force(self.torque),
            paper_stress=coupling.paper_stress(most),
            root_stress=coupling.root_stress(most),
            slot_angle=coupling.slot_angle,
            twist=self.torque / coupling.stiffness,
            warnings=tuple(warnings),
            notes=("Stresses include the service factor; the larger is judged.", LEAF_READING),
            **self._verdict("leaf_coupling", coupling, coupling.stress(most), mend),
        )


def _outside(what: str, value: float, low: float, high: float, unit: str) -> Iterator[str]:
    if not low <= round(value, 9) <= high:
        yield f"{what} of {value:.4g}{unit} is outside the paper's {low:g} to {high:g}{unit}"
