"""A device profile: the TOML file that both a driver and its emulator read."""

from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from drivers.description import Description, Timing
from drivers.families import SHIPPED
from drivers.family import FAMILIES
from drivers.layout import Layout
from drivers.settings import Line

__all__ = ["Layout", "Line", "Profile", "Timing", "shipped_profiles"]


class Profile(Description):
    """One model of device. It has exactly one protocol table."""

    @classmethod
    def added_keys(cls) -> dict[str, Any]:
        return {name: family.layout | None for name, family in FAMILIES.items()}

    @model_validator(mode="after")
    def _has_one_protocol(self) -> Self:
        if sum(table is not None for table in self.added.values()) != 1:
            *others, last = (f"[{name}]" for name in FAMILIES)
            raise ValueError(f"give exactly one of {', '.join(others)} and {last}")
        return self

    def __getattr__(self, name: str) -> Any:
        """Each family's table is an attribute, which is None in the profiles of the others."""
        if not name.startswith("_") and name in FAMILIES:
            return self.added.get(name)
        return super().__getattr__(name)  # type: ignore[misc]


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with the program, by name."""
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
