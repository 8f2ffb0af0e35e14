"""The one error that the plant raises."""

from collections.abc import Mapping
from typing import TypeVar

from knitrig_ground.errors import KnitrigError, suggest

T = TypeVar("T")


class PlantError(ValueError, KnitrigError):
    """A plant that cannot be run, or a request it cannot meet. Names the element and the mend."""


def find(kind: str, name: str, known: Mapping[str, T]) -> T:
    """What has that name."""
    if name not in known:
        raise PlantError(f"the plant has no {kind} {name!r}; {suggest(name, known)}")
    return known[name]
