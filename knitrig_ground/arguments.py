"""What programs pass to the public functions, taken as leniently as the command line takes it."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, Literal

from knitrig_ground.errors import InputError, Problem, bad_argument, shown
from knitrig_ground.sentences import quoted

Quantity = float | str
"""A number in SI, or a text with a unit, such as "1300 rpm"."""
Switches = Mapping[str, Quantity | Iterable[Quantity]]
"""The times that toggle each output, first to on."""
Decimal = Literal["point", "comma"]
"""The decimal mark of a CSV."""

LARGEST_SEED = 2**63 - 1
COMMAS = "a comma separates times, which are in seconds, so write a fraction as in 0.142"


def several(given: object) -> tuple[Any, ...]:
    """One thing stands for a list of one, and a text is not its letters."""
    if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
        return (given,)
    return tuple(given)


def quantity(name: str, given: Quantity, unit: str) -> float:
    """An argument's value in SI."""
    from knitrig_ground.units import to_si  # `knitrig --help` does without

    try:
        return to_si(str(given), unit)
    except ValueError as error:
        raise InputError(Problem(quoted(error), name)) from None


def switch_times(name: str, switches: Switches | None) -> dict[str, list[float]]:
    return {
        output: [quantity(name, time, "s") for time in several(times)]
        for output, times in (switches or {}).items()
    }


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral) or not 0 <= int(seed) <= LARGEST_SEED:
        raise bad_argument("seed", f"cannot be {shown(seed)}; give a whole number from 0")
    return int(seed)
