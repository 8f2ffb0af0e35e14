"""The one error that the plant raises."""

from collections.abc import Iterable
from difflib import get_close_matches

from knitrig_ground.errors import KnitrigError


class PlantError(ValueError, KnitrigError):
    """A plant that cannot be run, or a request it cannot meet. Names the element and the mend."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else the choices."""
    names = sorted(known)
    if close := get_close_matches(name, names, n=1):
        return f"did you mean {close[0]!r}?"
    if not names:
        return "the plant has none"
    return f"choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
