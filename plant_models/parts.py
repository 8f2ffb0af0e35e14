"""One model for each kind of element in a plant. Import them from `plant_models.elements`."""

import math
from typing import Annotated, Self

from annotated_types import Ge, Gt, Le, Unit
from pydantic import field_validator, model_validator

from plant_models.quantities import (
    LARGEST,
    SMALLEST,
    Damping,
    Element,
    ForceSize,
    Length,
    Mass,
    MomentOfInertia,
    PositiveSpeed,
    PositiveTorque,
    Seconds,
    Signal,
    Speed,
    StaticRatio,
    Stiffness,
    Torque,
    TorqueSize,
    check_signal,
    signal_points,
)

GROUND = "ground"
MAX_SECTIONS = 16


class Inertia(Element):
    """A rigid turning body."""

    inertia: MomentOfInertia
    """Its moment of inertia."""
    resistance: TorqueSize = 0.0
    """Dry friction against the frame, which also holds the body at rest."""
    static_ratio: StaticRatio = 1.0
    """Breakaway torque over sliding torque."""
    viscous: Damping = 0.0
    """Drag in proportion to speed."""
    speed: Speed = 0.0
    """Its speed at time 0."""


class Shaft(Element):
    """A shaft, belt or coupling: a spring and a damper, with or without free play."""

    between: tuple[str, str]
    """The two inertias, or one and `ground`. Torque is positive when the first leads."""
    stiffness: Stiffness
    """Torque for each radian of twist."""
    damping: Damping = 0.0
    """Torque in proportion to the speed of twisting."""
    backlash: Annotated[float, Unit("rad"), Ge(0), Le(1e3)] = 0.0
    """The whole gap. With no initial torque the shaft starts in its middle."""
    torque: Torque = 0.0
    """Its elastic torque at time 0."""

    @property
    def speed_ratio(self) -> float:
        """The first body's speed over the second's, at a steady twist."""
        return 1.0


class AppliedTorque(Element):
    """A torque from outside, given over time."""

    on: str
    """The inertia that it turns."""
    value: Signal
    """A torque, or [time, torque] pairs; two pairs at one time make a step."""

    @field_validator("value")
    @classmethod
    def _in_order(cls, value: Signal) -> Signal:
        check_signal(value)
        return value


class Motor(Element):
    """An induction motor whose curve is two straight lines.

    The first runs from the starting torque at rest to the breakdown torque, the second from there
    through the rated point to zero at synchronous speed. Driven faster, the motor brakes along
    the second line, up to its breakdown torque. Driven backwards, it gives its starting torque.
    """

    on: str
    """The inertia that is its rotor."""
    output: str
    """The output that switches it."""
    start_torque: PositiveTorque
    """Torque at rest."""
    breakdown_torque: PositiveTorque
    """Torque where the two lines meet."""
    rated_torque: PositiveTorque
    """Torque at rated speed."""
    rated_speed: PositiveSpeed
    """The speed on the nameplate."""
    sync_speed: PositiveSpeed
    """The speed at which it gives no torque."""
    rated_frequency: Annotated[float, Unit("Hz"), Ge(1e-3), Le(1e6)] = 50.0
    """The supply at which it has this curve. It matters only if a setpoint changes the supply."""

    @property
    def slope(self) -> float:
        """Torque gained on the second line for each rad/s of slip."""
        return self.rated_torque / (self.sync_speed - self.rated_speed)

    @property
    def breakdown_speed(self) -> float:
        """The speed at which the two lines meet."""
        return self.sync_speed - self.breakdown_torque / self.slope

    @model_validator(mode="after")
    def _makes_a_curve(self) -> Self:
        if self.rated_speed >= self.sync_speed:
            raise ValueError("rated_speed must be below sync_speed; lower it")
        if self.breakdown_torque < self.rated_torque:
            raise ValueError("breakdown_torque must be at least rated_torque; raise it")
        if self.breakdown_torque >= self.slope * self.sync_speed or self.breakdown_speed <= 0:
            raise ValueError(
                "the line through the rated point does not reach breakdown_torque at any forward "
                "speed; raise rated_speed or lower breakdown_torque"
            )
        return self


class Friction(Element):
    """What a clutch and a brake share: dry friction whose capacity can change."""

    between: tuple[str, str] | None = None
    """The two inertias, or one and `ground`. Torque is positive when the first leads."""
    on: str | None = None
    """The inertia that it holds against the frame, in place of `between`."""
    capacity: Signal | None = None
    """Sliding torque, or [time, torque] pairs, in place of `sections`."""
    sections: dict[str, TorqueSize] | None = None
    """For each output, the sliding torque that it adds."""
    static_ratio: StaticRatio = 1.0
    """Breakaway torque over sliding torque."""
    on_delay: Seconds = 0.0
    """From switching a section on until its torque starts to rise."""
    off_delay: Seconds = 0.0
    """From switching a section off until its torque starts to fall."""
    rise_time: Seconds = 0.0
    """Time of the first-order rise, to 90 % of the change."""
    fall_time: Seconds = 0.0
    """Time of the first-order fall, to 90 % of the change."""
    spring_applied: bool = False
    """It acts while its coil is unpowered, and so acts from time 0 until switched off."""

    @property
    def ends(self) -> tuple[str, str]:
        """The two bodies, whichever way they were given."""
        return self.between or (self.on or GROUND, GROUND)

    @field_validator("capacity")
    @classmethod
    def _never_negative(cls, capacity: Signal | None) -> Signal | None:
        if capacity is not None:
            check_signal(capacity)
            if any(value < 0 for _, value in signal_points(capacity)):
                raise ValueError("a capacity cannot be negative; use 0 for released")
        return capacity

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.between is None) == (self.on is None):
            raise ValueError("give either `between` (two bodies) or `on` (one), and not both")
        if (self.capacity is None) == (self.sections is None):
            raise ValueError("give either `capacity` or `sections`, and not both")
        if self.sections is not None and not 1 <= len(self.sections) <= MAX_SECTIONS:
            raise ValueError(f"give 1 to {MAX_SECTIONS} `sections`, such as {{ brake = 2.0 }}")
        if self.capacity is not None:
            for key in ("on_delay", "off_delay", "rise_time", "fall_time", "spring_applied"):
                if getattr(self, key):
                    raise ValueError(f"`{key}` needs a coil; remove it, or give `sections`")
        return self


class Clutch(Friction):
    """A friction clutch."""


class Brake(Friction):
    """A friction brake."""


class CentrifugalClutch(Element):
    """Shoes thrown against a drum, which grip harder with the square of their speed."""

    between: tuple[str, str]
    """The inertia that carries the shoes, then the drum's."""
    shoes: Annotated[int, Ge(1), Le(100)]
    """How many shoes there are."""
    shoe_mass: Mass
    """The mass of one shoe."""
    shoe_radius: Length
    """From the axis to a shoe's centre of mass."""
    drum_radius: Length
    """From the axis to the rubbing surface."""
    friction: Annotated[float, Gt(0), Le(10)]
    """The coefficient of friction between shoe and drum."""
    spring_force: ForceSize = 0.0
    """The force that holds one shoe back."""

    @property
    def speed_factor(self) -> float:
        """Sliding torque for each (rad/s)² of the shoes' speed."""
        return self.shoes * self.shoe_mass * self.friction * self.drum_radius * self.shoe_radius

    @property
    def spring_torque(self) -> float:
        """The sliding torque that the springs take away."""
        return self.shoes * self.spring_force * self.friction * self.drum_radius


class Geneva(Element):
    """A Geneva wheel that feeds a zip by one step for each turn of its crank."""

    on: str
    """The inertia that is the crank."""
    slots: Annotated[int, Ge(3), Le(100)]
    """How many slots the wheel has."""
    centre_distance: Length
    """From the crank's axis to the wheel's."""
    wheel_inertia: Annotated[float, Unit("kg*m^2"), Ge(0), Le(LARGEST)]
    """The wheel, with the feed rollers that it turns."""
    step: Length
    """How far one index feeds the zip."""
    zip_mass: Mass
    """The mass that is fed."""
    zip_stiffness: Annotated[float, Unit("N/m"), Gt(0), Ge(SMALLEST), Le(LARGEST)]
    """The stiffness between the feed rollers and that mass."""
    zip_damping: Annotated[float, Unit("N*s/m"), Ge(0), Le(LARGEST)] = 0.0
    """The damping between them."""
    zip_friction: ForceSize = 0.0
    """Dry friction on the zip, which also holds it at rest."""
    static_ratio: StaticRatio = 1.0
    """The zip's breakaway force over its sliding force."""
    zip_pull: Annotated[float, Unit("N"), Ge(-LARGEST), Le(LARGEST)] = 0.0
    """A steady force against the feed."""
    crank_angle: Annotated[float, Unit("rad"), Ge(-math.tau), Le(math.tau)] = math.pi
    """Where the crank starts: 0 is the middle of an index, half a turn the middle of the dwell."""

    @property
    def feed_radius(self) -> float:
        """Zip travel for each radian of the wheel."""
        return self.step * self.slots / math.tau
