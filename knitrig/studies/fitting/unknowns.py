"""The plant values that are sought, each on a scale where 1 is a large change."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from knitrig.studies.simulation import plant_of
from knitrig.studies.variants import Variable, variable
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, bad_argument
from plant_models.elements import Drivetrain
from plant_models.referral import speed_ratios
from rig_configs.rig import Rig

MAX_UNKNOWNS = 20
REACH = 30.0
"""The search stays within this factor of a guess."""


@dataclass(frozen=True)
class Unknown:
    """Its coordinate is 0 at the guess, and logarithmic unless the value may be 0."""

    variable: Variable
    guess: float
    size: float
    """The guess, or for a guess of 0 a size that would be noticed."""

    @property
    def logarithmic(self) -> bool:
        return 0 < self.variable.low < 1e-5

    def value(self, x: float) -> float:
        value = self.guess * math.exp(x) if self.logarithmic else self.guess + x * self.size
        return min(max(value, self.variable.low), self.variable.high)

    def coordinate(self, value: float) -> float:
        return (
            math.log(value / self.guess) if self.logarithmic else (value - self.guess) / self.size
        )

    def scaled(self, factor: float) -> float:
        """The coordinate of a guess that was off by a factor."""
        low, high = self.bounds
        return min(max(math.log(factor) if self.logarithmic else factor - 1, low), high)

    @property
    def bounds(self) -> tuple[float, float]:
        least = self.guess / REACH if self.logarithmic else self.guess - REACH * self.size
        most = self.guess * REACH if self.logarithmic else self.guess + REACH * self.size
        low, high = max(least, self.variable.low), min(most, self.variable.high)
        return self.coordinate(low), self.coordinate(high)


def unknowns_of(rig: Rig, paths: Sequence[str]) -> list[Unknown]:
    plant = plant_of(rig)
    found = {v.path: v for v in (variable(rig, path) for path in paths or default_paths(rig))}
    if not 0 < len(found) <= MAX_UNKNOWNS:
        mend = f"name 1 to {MAX_UNKNOWNS}, as in {passing('vary', 'plant.shaft.belt.stiffness')}"
        raise bad_argument("vary", f"cannot fit {len(found)} values; {mend}")
    unknowns = []
    for path, chosen in found.items():
        if not chosen.in_plant:
            problem = "is no part of the model; name a value under plant, or use knitrig tune"
        elif chosen.whole:
            problem = "is a count, which cannot be fitted; enter it in the rig file"
        elif chosen.value is None:
            problem = (
                f"has no value to start from; "
                f"give a guess with {passing('overrides', {path: 'VALUE'})}"
            )
        else:
            size = abs(chosen.value) or _noticeable(plant, chosen.unit)
            unknowns.append(Unknown(chosen, chosen.value, size))
            continue
        raise bad_argument("vary", problem, key=path)
    return unknowns


def default_paths(rig: Rig) -> list[str]:
    """What drifts in service: the measured shaft, and the machine's resistance."""
    plant, paths = plant_of(rig), []
    for path, model in plant.models.items():
        key = next((k for k, v in [*model][1:] if isinstance(v, float)), "KEY")
        mend = f"name some, as in {passing('vary', f'plant.{path}.{key}')}"
        raise bad_argument("vary", f"this plant has no usual values to fit; {mend}")
    wire = rig.input.get("torque")
    measured = (wire.simulated_by or "").partition(".")[0] if wire else next(iter(plant.shaft), "")
    for key in ("stiffness", "damping"):
        with suppress(InputError):  # A coupling has neither.
            paths.append(variable(rig, f"{plant.shaft_path(measured)}.{key}").path)
    ratios = speed_ratios(plant, next(iter(plant.inertia)))
    loaded = max(plant.inertia, key=lambda name: abs(ratios[name]) * plant.inertia[name].resistance)
    return [*paths, f"plant.inertia.{loaded}.resistance"]


def largest_torque(plant: Drivetrain) -> float:
    """Of those that the plant states as one number; 0 if there is none."""
    torques = [body.resistance for body in plant.inertia.values()]
    torques += [motor.breakdown_torque for motor in plant.motor.values()]
    torques += [abs(torque) for load in plant.load.values() for _, torque in load.curve]
    for friction in (*plant.clutch.values(), *plant.brake.values()):
        torques.append(sum((friction.sections or {}).values()))
    return max(torques, default=0.0)


def _noticeable(plant: Drivetrain, unit: str | None) -> float:
    if unit == "N*m*s/rad" and plant.shaft:
        stiffness = min(shaft.stiffness for shaft in plant.shaft.values())
        return 0.1 * math.sqrt(stiffness * min(body.inertia for body in plant.inertia.values()))
    if unit == "N*m*s/rad" and plant.inertia:  # Enough to slow it within a second.
        return max(body.inertia for body in plant.inertia.values())
    sizes = {"s": 0.01, "rad": 0.1, "N*m": 0.1 * largest_torque(plant)}
    return sizes.get(unit or "") or 1.0
