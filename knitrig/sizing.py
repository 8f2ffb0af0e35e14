"""Size a part: `sizing.sleeve(torque="40 N*m")`, or in SI, `sizing.SleeveDuty(torque=40).size()`.

The functions take the fields of their duty, as numbers or with units, and raise InputError or
PlantError on bad input.
"""

from collections.abc import Mapping
from typing import TypeVar

from plant_models.sizing.brake import BrakeDuty, BrakeSize
from plant_models.sizing.clutch import ClutchDuty, ClutchSize
from plant_models.sizing.couplings import LeafDuty, LeafSize, SleeveDuty, SleeveSize
from plant_models.sizing.result import Sizing
from plant_models.sizing.shoes import ShoesDuty, ShoesSize
from rig_configs.document import Document

__all__ = [
    "BrakeDuty",
    "BrakeSize",
    "ClutchDuty",
    "ClutchSize",
    "LeafDuty",
    "LeafSize",
    "ShoesDuty",
    "ShoesSize",
    "Sizing",
    "SleeveDuty",
    "SleeveSize",
    "brake",
    "clutch",
    "leaf",
    "read_duty",
    "shoes",
    "sleeve",
]

Duty = TypeVar("Duty")


def read_duty(kind: type[Duty], settings: Mapping[str, object]) -> Duty:
    """A duty from settings that may carry units."""
    return Document.from_data(settings, "").validate(kind)


def sleeve(**settings: object) -> SleeveSize:
    """A sleeve-spring coupling; see SleeveDuty."""
    return read_duty(SleeveDuty, settings).size()


def leaf(**settings: object) -> LeafSize:
    """A leaf-spring coupling; see LeafDuty."""
    return read_duty(LeafDuty, settings).size()


def clutch(**settings: object) -> ClutchSize:
    """The two sections of a clutch, and their delay; see ClutchDuty."""
    return read_duty(ClutchDuty, settings).size()


def brake(**settings: object) -> BrakeSize:
    """A brake for a stopping time or angle; see BrakeDuty."""
    return read_duty(BrakeDuty, settings).size()


def shoes(**settings: object) -> ShoesSize:
    """The shoes of a centrifugal clutch; see ShoesDuty."""
    return read_duty(ShoesDuty, settings).size()
