"""The shoes and springs of a centrifugal clutch."""

import math
from typing import Annotated, Self

from annotated_types import Ge, Le, Unit
from pydantic import model_validator

from plant_models.errors import PlantError
from plant_models.quantities import LARGEST, SMALLEST, Element, Length, WorkingSpeed, WorkingTorque
from plant_models.sizing.result import Ends, Metres, Name, Newtons, Sizing, block

_STEEL_DENSITY = 7850.0


class ShoesSize(Sizing):
    """Sized shoes."""

    shoe_mass: Annotated[float, Unit("kg")]
    """Mass of a shoe"""
    spring_force: Newtons
    """Spring force on a shoe"""
    drum_force: Newtons
    """Force of a shoe on the drum, at speed"""
    width: Metres
    """Least width, for steel shoes that fill the ring"""


class ShoesDuty(Element):
    """A clutch that first touches at one speed, and slips at a given torque at another."""

    torque: WorkingTorque
    speed: WorkingSpeed
    contact_speed: Annotated[float, Unit("rad/s"), Ge(0), Le(1e6)] = 0.0
    """0 for shoes with no springs."""
    shoes: Annotated[int, Ge(1), Le(100)] = 4
    shoe_radius: Length = 0.05
    drum_radius: Length = 0.07
    friction: Annotated[float, Ge(0.001), Le(10)] = 0.3
    name: Name = "shoes"
    between: Ends = ("rotor", "drive")

    def size(self) -> ShoesSize:
        """From the sliding torque C1·ω² − C2, with the corrected constants."""
        force = self.torque / (self.shoes * self.friction * self.drum_radius)
        mass = force / (self.shoe_radius * (self.speed**2 - self.contact_speed**2))
        spring = mass * self.shoe_radius * self.contact_speed**2
        if not SMALLEST <= mass <= LARGEST or spring > LARGEST:
            raise PlantError(f"that needs shoes of {mass:.3g} kg; check the units")
        ring = math.tau * self.shoe_radius * 2 * (self.drum_radius - self.shoe_radius)
        width = self.shoes * mass / (_STEEL_DENSITY * ring)
        too_wide = "the shoes would be wider than the drum is across; use a larger drum"
        kept = self.model_dump(include={"shoes", "shoe_radius", "drum_radius", "friction"})
        keys = {"between": self.between, **kept, "shoe_mass": mass, "spring_force": spring}
        return ShoesSize(
            shoe_mass=mass,
            spring_force=spring,
            drum_force=force,
            width=width,
            problems=(too_wide,) if width > 2 * self.drum_radius else (),
            notes=("The paper divides C1 by the shoe radius and leaves n out of C2; we do not.",),
            block=block("centrifugal_clutch", self.name, **keys),
        )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.contact_speed >= self.speed:
            raise ValueError("the shoes must touch before they grip; lower the contact speed")
        if self.shoe_radius >= self.drum_radius:
            raise ValueError("the shoes lie inside the drum; lower the shoe radius")
        return self
