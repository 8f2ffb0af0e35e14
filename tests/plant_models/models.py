"""Drivetrains that several tests use."""

import tomllib

from plant_models.elements import Drivetrain
from tests.support import CASES


def build(**tables):
    return Drivetrain.model_validate(tables)


def case(name, **changes):
    """The plant of a case file, with keys replaced: `case("x", shaft={"belt": {...}})`."""
    plant = tomllib.loads((CASES / f"{name}.toml").read_text(encoding="utf-8"))["plant"]
    for kind, elements in changes.items():
        for element, keys in elements.items():
            table = plant.setdefault(kind, {})
            if keys is None:
                del table[element]
            else:
                table[element] = table.get(element, {}) | keys
    return build(**plant)


def times_of(events, element, state):
    return [event.time for event in events if (event.element, event.state) == (element, state)]


def imbalance(before, after):
    """The energy that went missing between two accounts, as a part of all that took part."""
    held = [each.kinetic + each.elastic + each.heat - each.work for each in (before, after)]
    return abs(held[1] - held[0]) / (sum(map(abs, (*before, *after))) + 1e-6)
