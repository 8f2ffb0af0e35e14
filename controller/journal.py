"""Where the controller reports what happens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from knitrig_ground.events import Sink


class Journal(Sink, Protocol):
    """Takes samples and events in loop time. It is called from control, so it must not wait.

    If it has a true `is_patient`, a virtual run may give it samples late, in larger batches.
    """

    def samples(self, name: str, times: Sequence[float], values: Sequence[float]) -> None: ...


@dataclass
class Timing:
    """How well the controller kept time."""

    edges: int = 0
    worst_edge_lateness: float = 0.0
    late_ticks: int = 0
    """Turns of the supervisor that came later than `safety.timing_budget`."""

    def restart(self) -> None:
        self.edges, self.worst_edge_lateness, self.late_ticks = 0, 0.0, 0

    def count_edge(self, lateness: float) -> None:
        self.edges += 1
        self.worst_edge_lateness = max(self.worst_edge_lateness, lateness)
