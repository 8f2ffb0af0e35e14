"""The brake that stops a machine within a time or an angle."""

from typing import Annotated, Self

from annotated_types import Ge, Le, Unit
from pydantic import model_validator

from plant_models.errors import PlantError
from plant_models.quantities import (
    LARGEST,
    Element,
    MomentOfInertia,
    Seconds,
    TorqueSize,
    WorkingSpeed,
)
from plant_models.sizing.result import Joules, Name, NewtonMetres, Radians, Sizing, Time, block


class BrakeSize(Sizing):
    """A sized brake."""

    torque: NewtonMetres
    """Brake torque"""
    time: Time
    """Stopping time"""
    angle: Radians
    """Angle turned"""
    heat: Joules
    """Brake heat for each stop"""


class BrakeDuty(Element):
    """A rigid machine to stop within `time` or `angle`, counted from the command."""

    inertia: MomentOfInertia
    """All that the brake must stop."""
    speed: WorkingSpeed
    resistance: TorqueSize = 0.0
    time: Annotated[float, Unit("s"), Ge(1e-6), Le(1e6)] | None = None
    angle: Annotated[float, Unit("rad"), Ge(1e-6), Le(1e9)] | None = None
    delay: Seconds = 0.0
    """The machine coasts for this long before the brake acts."""
    name: Name = "main_brake"
    on: Name = "drive"

    def size(self) -> BrakeSize:
        """At a constant deceleration."""
        drag = self.resistance / self.inertia
        delay = min(self.delay, self.speed / drag) if drag else self.delay
        speed = max(self.speed - drag * delay, 0.0)
        coasted = (self.speed + speed) / 2 * delay
        left = self.time - delay if self.time else (self.angle or 0.0) - coasted
        if left <= 0:
            raise PlantError(
                f"the delay alone takes {delay:.3g} s and {coasted:.3g} rad; "
                "allow more time or angle, or shorten the delay"
            )
        rate = max(speed / left if self.time else speed**2 / (2 * left), drag)
        torque, braked = self.inertia * (rate - drag), speed**2 / (2 * rate)
        if torque > LARGEST:
            raise PlantError(f"that needs {torque:.3g} N*m; check the units, or allow more")
        table = block(
            "brake", self.name, on=self.on, sections={"brake": torque}, on_delay=self.delay
        )
        return BrakeSize(
            torque=torque,
            time=delay + speed / rate,
            angle=coasted + braked,
            heat=torque * braked,
            warnings=() if torque else ("the resistance alone stops it; no brake is needed",),
            notes=("A rigid-body estimate. `knitrig analyze` gives the loads in the shafts.",),
            block=table if torque else "",
        )

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.time is None) == (self.angle is None):
            raise ValueError("give either the time or the angle to stop in, and not both")
        return self
