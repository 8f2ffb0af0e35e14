"""How stored SI values are shown to people."""

import math

_SCALED = {"rad/s": ("rpm", 30 / math.pi)}


def shown_unit(unit: str | None) -> tuple[str, float]:
    """The unit that a bench engineer reads, and the factor from SI to it."""
    unit = unit or ""
    return _SCALED.get(unit) or (unit.replace("**2", "²").replace("*", "·"), 1.0)


def quantity(value: float | None, unit: str | None = None) -> str:
    """A value to four figures with its unit; a dash for none."""
    if value is None:
        return "–"
    name, factor = shown_unit(unit)
    value = value * factor + 0.0  # The sum turns -0 into 0.
    return (f"{value:.0f} {name}" if 1000 <= abs(value) < 1e9 else f"{value:.4g} {name}").strip()
