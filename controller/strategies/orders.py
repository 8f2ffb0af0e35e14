"""What a strategy yields, and what it is sent back. Times are in seconds, from any origin."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class Switch:
    """Switch outputs together, now or `at` a time: `Switch(motor=True, clutch_1=True)`.

    It is answered with the time at which they were switched. On means acting, and an output that
    the rig does not have is passed over.
    """

    __slots__ = ("at", "outputs")

    def __init__(self, *, at: float | None = None, **outputs: bool) -> None:
        self.at, self.outputs = at, outputs

    def __repr__(self) -> str:
        keys = self.outputs if self.at is None else {**self.outputs, "at": self.at}
        return f"Switch({', '.join(f'{key}={value!r}' for key, value in keys.items())})"


@dataclass(frozen=True, slots=True)
class Wait:
    """Let time pass. It is answered with the time then, so `Wait(0)` asks what time it is."""

    duration: float


@dataclass(frozen=True, slots=True)
class Listen:
    """Wait for an input's next samples, at most `until` a time. It is answered with `Samples`."""

    input: str
    until: float = math.inf


class Samples(NamedTuple):
    """The newest samples, or none if the time ran out. One `Listen` after another misses none."""

    now: float
    times: Sequence[float]
    values: Sequence[float]


Order = Switch | Wait | Listen
Orders = Generator[Order, Any, None]
