"""The one error that the plant raises."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

from knitrig_ground.errors import KnitrigError

T = TypeVar("T")


class PlantError(ValueError, KnitrigError):
    """A plant that cannot be run, or a request it cannot meet. Names the element and the mend."""


def find(kind: str, name: str, known: Mapping[str, T]) -> T:
    """What has that name."""
    if name not in known:
        raise PlantError(f"the plant has no {kind} {name!r}; {suggest(name, known)}")
    return known[name]


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else the choices."""
    names = sorted(known)
    if close := get_close_matches(name, names, n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "the plant has none"
    return f"choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
