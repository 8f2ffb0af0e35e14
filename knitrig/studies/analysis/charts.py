"""Curves side by side, in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Curve(NamedTuple):
    """`source` is `printed`, `corrected` or `simulated`."""

    subject: str
    source: str
    x: Array
    y: Array


@dataclass(eq=False)
class Chart:
    """`x` and `y` are each a label and an SI unit."""

    title: str
    x: tuple[str, str]
    y: tuple[str, str]
    curves: list[Curve] = field(default_factory=list)
    marks: Mapping[str, float] = field(default_factory=dict)
    """Places along x, by name."""

    def add(self, subject: str, source: str, x: ArrayLike, y: ArrayLike) -> None:
        self.curves.append(Curve(subject, source, np.array(x, float), np.array(y, float)))

    def __getitem__(self, key: tuple[str, str]) -> tuple[Array, Array]:
        """The x and y of a subject and a source."""
        return {(c.subject, c.source): (c.x, c.y) for c in self.curves}[key]
