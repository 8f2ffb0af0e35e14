"""The loader's errors, at the path where scripts import them."""

from knitrig_ground.errors import InputError, Problem

__all__ = ["InputError", "Problem"]
