"""The units and ranges that the closed forms, couplings and sizing rules add to the plant's."""

from typing import Annotated

from annotated_types import Ge, Gt, Le, Unit

from plant_models.quantities import LARGEST, SMALLEST

MomentOfInertia = Annotated[float, Unit("kg*m^2"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
Stiffness = Annotated[float, Unit("N*m/rad"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
WorkingTorque = Annotated[float, Unit("N*m"), Gt(0), Ge(1e-6), Le(1e9)]
WorkingSpeed = Annotated[float, Unit("rad/s"), Gt(0), Ge(1e-3), Le(1e6)]
