"""Ranges and tolerances as people write them: "50..300 ms", "±20 %"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knitrig.studies.variants import Variable
from knitrig_ground.arguments import Quantity
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import quoted
from knitrig_ground.units import to_si

Range = str | Sequence[Quantity]
"""As in "50..300 ms", or a pair."""

_NUMBER = r"\s*[-+−]?[\d.,]+(?:[eE][-+]?\d+)?\s*"
_SIGN = re.compile(r"^\s*(±|\+-|\+/-)")


class Tolerance(NamedTuple):
    """How far a value may be off, either way."""

    size: float
    relative: bool

    def around(self, value: float, share: float) -> float:
        """The value when it is off by a share, from -1 to 1, of the tolerance."""
        return value + share * self.size * (abs(value) if self.relative else 1.0)


def with_last_unit(texts: Sequence[str]) -> list[str]:
    """In "50, 100, 300 ms", the last unit holds for the bare numbers before it."""
    number = re.match(_NUMBER, texts[-1])
    unit = texts[-1][number.end() :] if number else ""
    return [f"{text} {unit}".strip() if re.fullmatch(_NUMBER, text) else text for text in texts]


def read_range(variable: Variable, written: Range, source: str) -> tuple[float, float]:
    ends = with_last_unit(written.split("..")) if isinstance(written, str) else written
    if not hasattr(ends, "__len__") or len(ends) != 2:
        message = f'{shown(written)} is not a range; write LOW..HIGH, as in "50..300 ms"'
        raise InputError(Problem(message, source, key=variable.path))
    low, high = (variable.read(end, source) for end in ends)
    if low >= high:
        message = f"the range from {low:g} to {high:g} is empty; put the lower end first"
        raise InputError(Problem(message, source, key=variable.path))
    return low, high


def read_tolerance(variable: Variable, written: Quantity, source: str) -> Tolerance:
    """A percentage of the value, or else an amount in the value's unit."""
    text = _SIGN.sub("", str(written)).strip()
    relative = text.endswith("%")
    try:
        size = to_si(text, "" if relative else variable.unit)
    except ValueError as error:
        raise InputError(Problem(quoted(error), source, key=variable.path)) from None
    if size <= 0 or (relative and size >= 1):
        message = f"cannot be off by {shown(written)}; give more than 0, and under 100 %"
        raise InputError(Problem(message, source, key=variable.path))
    return Tolerance(size, relative)


def latin_hypercube(count: int, columns: int, seed: int) -> NDArray[np.float64]:
    """Random shares from 0 to 1; each column has one in each of `count` equal slices.

    SciPy has this too, but its statistics take longer to import than most searches take to run.
    """
    random = np.random.default_rng(seed)
    slices = random.permuted(np.tile(np.arange(count), (columns, 1)), axis=1).T
    shares: NDArray[np.float64] = (slices + random.random((count, columns))) / count
    return shares
