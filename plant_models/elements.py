"""The `[plant]` table of a rig: its elements, and how they are joined."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import ConfigDict, Field, field_serializer, model_validator

from knitrig_ground.errors import KeyMistake, suggest
from knitrig_ground.open_table import OpenTable
from plant_models.couplings import Coupling, LeafCoupling, SleeveCoupling
from plant_models.fmu.settings import Fmu
from plant_models.gearing import initial_speeds
from plant_models.model import PLANTS, RESERVED, PlantModel, implied_angles, register_plant
from plant_models.parts import (
    GROUND,
    AppliedTorque,
    Brake,
    CentrifugalClutch,
    Clutch,
    Friction,
    Geneva,
    Inertia,
    Motor,
    Shaft,
)
from plant_models.quantities import Element, Signal
from plant_models.transmissions import Belt, Freewheel, Gear, Load

__all__ = [
    "GROUND",
    "AppliedTorque",
    "Belt",
    "Brake",
    "CentrifugalClutch",
    "Clutch",
    "Drivetrain",
    "Freewheel",
    "Friction",
    "Gear",
    "Geneva",
    "Inertia",
    "LeafCoupling",
    "Load",
    "Motor",
    "Shaft",
    "Signal",
    "SleeveCoupling",
]

MAX_ELEMENTS = 500

_NAME = re.compile(r"[\w-]{1,64}")
_FRICTION = {"torque": "N*m", "heat": "J"}
_QUANTITIES = {
    "inertia": {"speed": "rad/s", "angle": "rad", "acceleration": "rad/s^2"},
    "shaft": {"torque": "N*m"},
    "torque": {},
    "motor": {"torque": "N*m"},
    "clutch": _FRICTION,
    "brake": _FRICTION,
    "centrifugal_clutch": _FRICTION,
    "geneva": {
        "wheel_angle": "rad",
        "wheel_speed": "rad/s",
        "zip_position": "m",
        "zip_speed": "m/s",
        "zip_force": "N",
        "pin_force": "N",
        "pin_force_along": "N",
        "pin_force_across": "N",
        "wheel_acceleration": "rad/s^2",
        "zip_acceleration": "m/s^2",
    },
    "gear": {"torque": "N*m"},
    "freewheel": {"torque": "N*m"},
    "load": {"torque": "N*m"},
}
_KINDS = tuple(_QUANTITIES)
_QUANTITIES["belt"] = _QUANTITIES["shaft"]


class Drivetrain(Element, OpenTable):
    """A machine's drive: inertias, and the elements that join, turn and hold them, by name.

    In their place it may hold one model of a registered kind.
    """

    model_config = ConfigDict(extra="allow")

    inertia: dict[str, Inertia] = Field(default_factory=dict)
    """The turning bodies."""
    shaft: dict[str, Shaft] = Field(default_factory=dict)
    """Shafts, belts and couplings."""
    torque: dict[str, AppliedTorque] = Field(default_factory=dict)
    """Torques given over time."""
    motor: dict[str, Motor] = Field(default_factory=dict)
    """Induction motors."""
    clutch: dict[str, Clutch] = Field(default_factory=dict)
    """Friction clutches."""
    brake: dict[str, Brake] = Field(default_factory=dict)
    """Friction brakes."""
    centrifugal_clutch: dict[str, CentrifugalClutch] = Field(default_factory=dict)
    """Centrifugal clutches."""
    geneva: dict[str, Geneva] = Field(default_factory=dict)
    """Geneva start-stop feeds."""
    sleeve_coupling: dict[str, SleeveCoupling] = Field(default_factory=dict)
    """Sleeve-spring couplings. Each is also in `shaft`, under the same name."""
    leaf_coupling: dict[str, LeafCoupling] = Field(default_factory=dict)
    """Leaf-spring couplings. Each is also in `shaft`, under the same name."""
    gear: dict[str, Gear] = Field(default_factory=dict)
    """Rigid gears."""
    belt: dict[str, Belt] = Field(default_factory=dict)
    """Belts, chains and elastic gear stages. Each is also in `shaft`, under the same name."""
    freewheel: dict[str, Freewheel] = Field(default_factory=dict)
    """Freewheels and backstops."""
    load: dict[str, Load] = Field(default_factory=dict)
    """Loads that go by speed or by angle."""

    @classmethod
    def added_keys(cls) -> Mapping[str, Any]:
        return {kind: dict[str, model] for kind, model in PLANTS.items()}  # type: ignore[valid-type]

    @property
    def models(self) -> dict[str, PlantModel]:
        """Those of registered kinds, by `KIND.NAME`."""
        return {f"{kind}.{n}": m for kind, table in self.added.items() for n, m in table.items()}

    @property
    def powered(self) -> bool:
        """Whether anything can keep it turning."""
        return bool(self.motor or self.torque or (self.added and self.outputs - {"brake"}))

    @property
    def couplings(self) -> dict[str, Coupling]:
        """The couplings of both kinds."""
        return {**self.sleeve_coupling, **self.leaf_coupling}

    @property
    def channels(self) -> dict[str, str]:
        """Every quantity that can be read, with its SI unit."""
        return {
            f"{name}.{quantity}": unit
            for kind, name, _ in self.elements()
            for quantity, unit in _QUANTITIES[kind].items()
        } | {
            f"{path.partition('.')[2]}.{quantity}": model.channels.get(quantity, "rad")
            for path, model in self.models.items()
            for quantity in (*model.channels, *implied_angles(model))
        }

    @property
    def bodies(self) -> list[str]:
        """What has a `.speed` and an `.angle`: the inertias, or a model's like of them."""
        speeds = [c for c, unit in self.channels.items() if unit == "rad/s"]
        return [name.removesuffix(".speed") for name in speeds if name.endswith(".speed")]

    @property
    def outputs(self) -> set[str]:
        """The outputs that switch something."""
        names = {motor.output for motor in self.motor.values()}
        for friction in (*self.clutch.values(), *self.brake.values()):
            names.update(friction.sections or ())
        return names.union(*(model.outputs for model in self.models.values()))

    @property
    def inputs(self) -> dict[str, str]:
        """The numbers that `Plant.set` takes, with their SI units; a capacity's is a factor."""
        found = {f"{name}.frequency": "Hz" for name in self.motor}
        for name, friction in (self.clutch | self.brake).items():
            found[f"{name}.capacity"] = ""
            found |= {f"{name}.capacity.{output}": "" for output in friction.sections or ()}
        found |= {f"{name}.capacity": "" for name, load in self.load.items() if load.by_speed}
        for model in self.models.values():
            found |= {name: unit for name, unit in model.outputs.items() if unit}
        return found

    @property
    def initial_speeds(self) -> dict[str, float]:
        """Each inertia's speed at time 0, which may come to it through gears."""
        return initial_speeds(self.inertia, self.gear, self.freewheel)

    def shaft_path(self, name: str) -> str:
        """The table that one of `shaft` was written in, such as `plant.belt.NAME`."""
        kinds = ("belt", "sleeve_coupling", "leaf_coupling")
        return f"plant.{next((k for k in kinds if name in getattr(self, k)), 'shaft')}.{name}"

    def elements(self) -> Iterator[tuple[str, str, Element]]:
        """Each element with its kind and name."""
        for kind in _KINDS:
            for name, element in getattr(self, kind).items():
                yield "belt" if type(element) is Belt else kind, name, element

    @field_serializer("shaft")
    def _written_shafts(self, shafts: dict[str, Shaft]) -> dict[str, Shaft]:
        derived = {*self.couplings, *self.belt}
        return {name: shaft for name, shaft in shafts.items() if name not in derived}

    @model_validator(mode="after")
    def _belts_become_shafts(self) -> Self:
        for name, belt in self.belt.items():
            if self.shaft.setdefault(name, belt) != belt:
                raise KeyMistake(f"belt.{name}", "a shaft has that name; remove or rename it")
        return self

    @model_validator(mode="after")
    def _couplings_become_shafts(self) -> Self:
        for kind in ("sleeve_coupling", "leaf_coupling"):
            for name, coupling in getattr(self, kind).items():
                self._check_bodies(f"{kind}.{name}", coupling)
                shaft = coupling.as_shaft()
                if self.shaft.setdefault(name, shaft) != shaft:
                    raise KeyMistake(f"{kind}.{name}", "a shaft has that name; remove or rename it")
                for other, beside in self.shaft.items():
                    if other != name and set(beside.between) == set(shaft.between):
                        raise KeyMistake(
                            f"{kind}.{name}",
                            f"shaft.{other} joins the same bodies and would bypass "
                            "it; remove that shaft, and give its stiffness here as shaft_stiffness",
                        )
        return self

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        elements, models = list(self.elements()), self.models
        if models and len(models) + len(elements) > 1:
            message = "is a whole plant, and nothing can join it; remove the other tables"
            raise ValueError(f"{next(iter(models))} {message}")
        elements += [(kind, n, m) for kind, table in self.added.items() for n, m in table.items()]
        if not (self.inertia or models):
            raise ValueError("a plant needs a body; add a [plant.inertia.NAME] table")
        if len(elements) > MAX_ELEMENTS:
            raise ValueError(f"{len(elements)} elements are too many; use {MAX_ELEMENTS} at most")
        kinds: dict[str, str] = {}
        for kind, name, _ in elements:
            if name == GROUND:
                raise KeyMistake(
                    f"{kind}.{name}", f"{GROUND!r} means the frame; choose another name"
                )
            if not _NAME.fullmatch(name):
                raise KeyMistake(f"{kind}.{name!r}", "name it with 1 to 64 letters, digits, _ or -")
            if kinds.setdefault(name, kind) != kind:
                raise KeyMistake(
                    f"{kind}.{name}", f"{kinds[name]}.{name} has that name; rename one"
                )
        for kind, name, element in self.elements():
            self._check_bodies(f"{kind}.{name}", element)
        initial_speeds(self.inertia, self.gear, self.freewheel)
        return self

    def _check_bodies(self, path: str, element: Element) -> None:
        fields = vars(element)
        if (on := fields.get("on")) is not None:
            self._check_body(f"{path}.on", on)
        if (between := fields.get("between")) is not None:
            if between[0] == between[1]:
                raise KeyMistake(
                    f"{path}.between", f"both ends are {between[0]!r}; name two bodies"
                )
            if isinstance(element, CentrifugalClutch) and between[0] == GROUND:
                raise KeyMistake(f"{path}.between", "the shoes must turn; put their inertia first")
            if isinstance(element, Gear) and GROUND in between:
                raise KeyMistake(f"{path}.between", "both wheels must turn; name two inertias")
            for end in between:
                if end != GROUND:
                    self._check_body(f"{path}.between", end)

    def _check_body(self, path: str, name: str) -> None:
        if name not in self.inertia:
            raise KeyMistake(path, f"no inertia is named {name!r}; {suggest(name, self.inertia)}")


RESERVED.update(Drivetrain.model_fields)
register_plant("fmu", Fmu)
