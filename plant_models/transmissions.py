"""Gears, belts, freewheels and tabled loads. Import them from `plant_models.elements`."""

from itertools import pairwise
from typing import Annotated, Self

from annotated_types import Ge, Le, Unit
from pydantic import AfterValidator, field_validator, model_validator

from plant_models.parts import Shaft
from plant_models.quantities import LARGEST, Element, Pairs, Torque, TorqueSize, check_pairs

_WIDEST_RATIO = 1e6
_STEP_WIDTH = 1e-5
"""Of a period. A body that stalls against a true step would chatter on it without end."""


def _turns(ratio: float) -> float:
    if not 1 / _WIDEST_RATIO <= abs(ratio) <= _WIDEST_RATIO:
        raise ValueError(
            f"a ratio cannot be {ratio:g}; give the first body's speed over the second's, "
            f"{1 / _WIDEST_RATIO:g} to {_WIDEST_RATIO:g} in size"
        )
    return ratio


SpeedRatio = Annotated[float, AfterValidator(_turns)]
TableSpeed = Annotated[float, Unit("rad/s"), Ge(0), Le(1e6)]
TableAngle = Annotated[float, Unit("rad"), Ge(0), Le(1e6)]


class Gear(Element):
    """A rigid and lossless pair of wheels. Its `torque` is that on the second body."""

    between: tuple[str, str]
    """The two inertias."""
    ratio: SpeedRatio
    """The first body's speed over the second's; negative reverses."""


class Belt(Shaft):
    """A belt, chain or elastic gear stage. Its values and `torque` are those at the second body."""

    ratio: SpeedRatio = 1.0
    """The first body's speed over the second's; negative reverses."""

    @property
    def speed_ratio(self) -> float:
        return self.ratio


class Freewheel(Element):
    """A one-way clutch, with no drag and no limit to its torque."""

    between: tuple[str, str]
    """The first drives the second forward, and the second may overrun. `ground` first makes a
    backstop."""


class Load(Element):
    """A torque from a table, linear between pairs: a fan's or a pump's, a cam's or a crank's."""

    on: str
    """The inertia that it acts on."""
    by_speed: tuple[tuple[TableSpeed, TorqueSize], ...] | None = None
    """[speed, torque] pairs, against the motion either way, and held beyond the ends."""
    by_angle: tuple[tuple[TableAngle, Torque], ...] | None = None
    """[angle, torque] pairs, against forward turning, and repeating after the last angle."""

    @property
    def period(self) -> float:
        """The angle after which it repeats; 0 if it goes by speed."""
        return self.by_angle[-1][0] if self.by_angle else 0.0

    @property
    def curve(self) -> Pairs:
        """Strictly ascending pairs over all speeds, or over a period whose ends are alike."""
        if self.by_speed:
            first, last = self.by_speed[0], self.by_speed[-1]
            at_rest = ((0.0, first[1]),) if first[0] else ()
            return (*at_rest, *self.by_speed, (LARGEST, last[1]))
        pairs = list(self.by_angle or ())
        if pairs[0][0]:
            pairs.insert(0, (0.0, pairs[-1][1]))
        # Of the pairs at one angle, the first is the torque before it and the last that after.
        before, after = dict(pairs[::-1]), dict(pairs)
        after[self.period] = after[0.0]
        curve = [(0.0, after[0.0])]
        for last_angle, angle in pairwise(after):
            if before[angle] != after[angle]:
                width = min(_STEP_WIDTH * self.period, (angle - last_angle) / 2)
                curve.append((angle - width, before[angle]))
            curve.append((angle, after[angle]))
        return tuple(dict(curve).items())

    @property
    def steepest(self) -> float:
        """The largest size of its slope."""
        return max(abs(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.curve))

    @property
    def mean(self) -> float:
        """Over a period; 0 if it goes by speed."""
        areas = ((b[0] - a[0]) * (a[1] + b[1]) / 2 for a, b in pairwise(self.curve))
        return sum(areas) / self.period if self.period else 0.0

    @field_validator("by_speed")
    @classmethod
    def _speeds_rise(cls, pairs: Pairs | None) -> Pairs | None:
        if pairs is not None:
            check_pairs(pairs, "speed", "rad/s")
            if len(dict(pairs)) < len(pairs):
                raise ValueError("a speed comes twice; give each one torque")
        return pairs

    @field_validator("by_angle")
    @classmethod
    def _angles_rise(cls, pairs: Pairs | None) -> Pairs | None:
        if pairs is not None:
            check_pairs(pairs, "angle", "rad")
            if pairs[-1][0] < 1e-6:
                raise ValueError('it repeats after its last angle; end with one such as "360 deg"')
        return pairs

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        if (self.by_speed is None) == (self.by_angle is None):
            raise ValueError("give either `by_speed` or `by_angle`, and not both")
        return self
