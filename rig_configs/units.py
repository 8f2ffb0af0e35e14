"""Units, at the path where scripts import them."""

from knitrig_ground.units import describe, how_to_write, to_si, unit_factor

__all__ = ["describe", "how_to_write", "to_si", "unit_factor"]
