"""Assembles a drivetrain from the last one like it, by writing only the values that differ.

Sweeps, fits and searches make thousands of plants that share all but an element or two, and
laying one out afresh takes as long as a short run. Either way gives the same memory, bit for bit.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import attrgetter

from plant_models.assembly import Assembly, same_layout
from plant_models.elements import Drivetrain
from plant_models.quantities import Element

# A coupling or a belt is laid out as the shaft that it has become.
_TABLES = attrgetter(*(k for k in Drivetrain.model_fields if not k.endswith(("coupling", "belt"))))


class _Family:
    """Drivetrains with the same names, read through the same channels at the same accuracy."""

    def __init__(
        self, names: tuple[tuple[str, ...], ...], accuracy: float, channels: tuple[str, ...] | None
    ) -> None:
        self._names, self._accuracy, self._channels = [*chain(*names)], accuracy, channels
        # One attribute, so that threads always find a pair that belongs together.
        self._last: tuple[list[Element], Assembly] | None = None

    def assemble(self, drivetrain: Drivetrain, elements: list[Element]) -> Assembly:
        assembly = self._from_last(elements) or Assembly(drivetrain, self._accuracy, self._channels)
        self._last = elements, assembly
        return assembly

    def _from_last(self, elements: list[Element]) -> Assembly | None:
        if (last := self._last) is None:
            return None
        changed = []
        # Elements are frozen, so the same object has the same values.
        for name, old, new in zip(self._names, last[0], elements, strict=True):
            if old is not new:
                if not same_layout(old, new):
                    return None
                changed.append((name, new))
        return last[1].with_values(changed)


_family = lru_cache(maxsize=16)(_Family)


def assemble(drivetrain: Drivetrain, accuracy: float, channels: Sequence[str] | None) -> Assembly:
    """Equal to `Assembly(drivetrain, accuracy, channels)`."""
    tables = _TABLES(drivetrain)
    wanted = None if channels is None else tuple(channels)
    family = _family(tuple(map(tuple, tables)), accuracy, wanted)
    return family.assemble(drivetrain, [each for table in tables for each in table.values()])
