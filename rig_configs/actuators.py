"""How a rig's setpoints act on its plant in a simulated run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from knitrig_ground.errors import unknown
from knitrig_ground.units import show
from rig_configs.paths import Findings
from rig_configs.rig import Rig

_MOST_TIMES_RATED = 100


class Actuator(NamedTuple):
    """A straight line from what a setpoint puts out to one of the plant's inputs."""

    target: str
    gain: float = 1.0
    zero: float = 0.0
    is_signed: bool = False
    """Only a registered model's input may be negative."""

    def value(self, put_out: float) -> float:
        value = (put_out - self.zero) * self.gain
        return value if self.is_signed else max(value, 0.0)


def actuators(rig: Rig) -> dict[str, Actuator]:
    """By the name of the setpoint."""
    found = {}
    for name, wire in rig.setpoint.items():
        if rig.plant and wire.acts_on:
            rated, zero = _rated(rig, wire.acts_on), wire.zero_at or 0.0
            gain = 1.0 if wire.full_at is None else (rated or 1.0) / (wire.full_at - zero)
            found[name] = Actuator(wire.acts_on, gain, zero, rated is None)
    return found


def actuator_problems(rig: Rig) -> Findings:
    owners: dict[str, str] = {}
    for name, unit in rig.setpoint_units.items():
        wire, key = rig.setpoint[name], ("setpoint", name)
        if wire.acts_on is None:
            for given in {"full_at", "zero_at"} & wire.model_fields_set:
                yield (*key, given), "it scales what acts on the plant; add acts_on, or remove it"
        elif rig.plant is None:
            continue
        elif (wanted := rig.plant.inputs.get(wire.acts_on)) is None:
            yield (*key, "acts_on"), unknown("plant input", wire.acts_on, rig.plant.inputs)
        elif (owner := owners.setdefault(wire.acts_on, name)) != name:
            yield (*key, "acts_on"), f"{owner} already acts on it; name another input"
        elif wire.full_at is None and unit != (wanted or "1"):
            full = show(_rated(rig, wire.acts_on) or 1.0, wanted) if wanted else "its full value"
            yield (*key, "full_at"), f"missing; say at how many {unit} {wire.acts_on} has {full}"
        elif wire.full_at is not None and (span := wire.full_at - (wire.zero_at or 0.0)) == 0:
            yield (*key, "full_at"), "the same as zero_at, which is 0 unless given; change one"
        elif rated := _rated(rig, wire.acts_on):
            span = rated if wire.full_at is None else span
            most = max((end - (wire.zero_at or 0.0)) / span for end in (wire.min, wire.max))
            if most > _MOST_TIMES_RATED:
                mend = "check the units of max and full_at"
                yield key, f"it would take {wire.acts_on} to {most:.3g} times its rating; {mend}"


def _rated(rig: Rig, target: str) -> float | None:
    """What one of our elements' inputs is at as written; None for a registered model's."""
    assert rig.plant is not None
    element, _, quantity = target.partition(".")
    if quantity == "frequency" and element in rig.plant.motor:
        return rig.plant.motor[element].rated_frequency
    return 1.0 if quantity.startswith("capacity") else None


def shaping_a_start(rig: Rig) -> Iterator[str]:
    """The setpoints without which even a plain start or stop would not be the rig's."""
    for name, actuator in actuators(rig).items():
        assert rig.plant is not None
        element, _, quantity = actuator.target.partition(".")
        friction = (rig.plant.clutch | rig.plant.brake).get(element)
        if friction and friction.sections and friction.sections.keys() <= rig.auxiliary.keys():
            continue
        if quantity == "frequency" or not math.isclose(actuator.value(rig.setpoint[name].safe), 1):
            yield name
