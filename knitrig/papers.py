"""The papers' closed forms, in SI units. Each is the corrected one unless given `printed=True`."""

from plant_models.elements import CentrifugalClutch, Geneva, LeafCoupling, Motor, SleeveCoupling
from plant_models.papers import geneva
from plant_models.papers.circular import Branch, CircularBraking
from plant_models.papers.glove import GloveStart
from plant_models.papers.warp import CentrifugalStart, ThreeStages

__all__ = [
    "Branch",
    "CentrifugalClutch",
    "CentrifugalStart",
    "CircularBraking",
    "Geneva",
    "GloveStart",
    "LeafCoupling",
    "Motor",
    "SleeveCoupling",
    "ThreeStages",
    "geneva",
]
