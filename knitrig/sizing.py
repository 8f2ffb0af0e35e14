"""Size a part, as in `sizing.sleeve(torque="40 N*m")`.

Each function takes the options of its `size` command, as numbers in SI or with units.
Its result has the figures that `--json` prints, as attributes.
"""

from collections.abc import Mapping
from typing import TypeVar

from plant_models.sizing.brake import BrakeDuty, BrakeSize
from plant_models.sizing.clutch import ClutchDuty, ClutchSize
from plant_models.sizing.couplings import LeafDuty, LeafSize, SleeveDuty, SleeveSize
from plant_models.sizing.shoes import ShoesDuty, ShoesSize
from rig_configs.document import Document

__all__ = ["brake", "clutch", "leaf", "shoes", "sleeve"]

Duty = TypeVar("Duty")


def read_duty(kind: type[Duty], settings: Mapping[str, object]) -> Duty:
    """A duty from settings that may carry units."""
    return Document.from_data(settings, "").validate(kind)


def sleeve(**settings: object) -> SleeveSize:
    """A sleeve-spring coupling."""
    return read_duty(SleeveDuty, settings).size()


def leaf(**settings: object) -> LeafSize:
    """A leaf-spring coupling."""
    return read_duty(LeafDuty, settings).size()


def clutch(**settings: object) -> ClutchSize:
    """The two sections of a clutch, and their delay."""
    return read_duty(ClutchDuty, settings).size()


def brake(**settings: object) -> BrakeSize:
    """A brake for a stopping time or angle."""
    return read_duty(BrakeDuty, settings).size()


def shoes(**settings: object) -> ShoesSize:
    """The shoes of a centrifugal clutch."""
    return read_duty(ShoesDuty, settings).size()
