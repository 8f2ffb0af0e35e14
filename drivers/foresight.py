"""How a virtual run learns that the next bursts of a stream can be taken late, and in one batch.

Each stage from the link to the watchers may say so, and one that says nothing gets every burst
by itself, at its own instant. `knitrig_ground.virtual_loop` does the putting off.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Sink = Callable[[Sequence[float], Sequence[float]], None]

SLACK = 1e-5
"""How far a foreseen time may be from the one that the sample will have."""


class Bursts(NamedTuple):
    """Samples that are yet to come, a row for each burst."""

    times: Floats
    values: Floats

    def all(self) -> int:
        return len(self.values)

    def leading(self, is_calm: NDArray[np.bool_]) -> int:
        """How many bursts come before the first False, given one for each sample or each burst."""
        flat = is_calm.ravel()
        first = int(flat.argmin())
        return self.all() if flat[first] else first * self.all() // len(flat)


Calm = Callable[[Bursts], int]
"""Counts the leading bursts at which a sink would not act, and which leave it in the same state
however they are joined. It changes nothing, and may take all else to stay as it is."""


def patient(sink: Sink, calm: Calm = Bursts.all) -> Sink:
    """The sink, which is a function or a partial, marked as able to wait."""
    sink.calm = calm  # type: ignore[attr-defined]
    return sink


def calm_for(sinks: Iterable[Any], bursts: Bursts) -> int:
    """How many of the bursts all of these sinks can wait for."""
    count = bursts.all()
    for sink in sinks:
        count = count and min(count, sink.calm(bursts) if hasattr(sink, "calm") else 0)
    return count


class Foresight(Protocol):
    """A stream's driver, as the far end of a memory link finds it on its receiver."""

    def can_foresee(self) -> bool:
        """Whether it is worth asking."""

    def foresee(self, data: bytes, arrivals: Floats) -> int:
        """How many of these bursts, which are of one length, can wait. `catch_up` follows."""

    def catch_up(self, arrivals: list[float]) -> None:
        """Take the first of them, which came at these times, and forget the others."""
