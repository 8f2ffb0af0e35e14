"""Puts on record the stretches in which an input's readings are no evidence."""

from controller.journal import Journal
from drivers.marks import Mark
from knitrig_ground.events import DoubtEdge, Edge

_BRIDGED = 0.05
"""Shorter gaps do not end a stretch: a reading that hovers at the end of scale makes only one."""


class Doubts:
    """One input's `doubt` events: a `begin` and an `end` for each stretch."""

    def __init__(self, name: str, journal: Journal) -> None:
        self._name, self._journal = name, journal
        self._open: dict[tuple[str, int], Mark] = {}
        self._good_since: float | None = None
        self.unended = False
        """Whether `see_good` has anything to do."""

    def see(self, mark: Mark) -> None:
        self._good_since = None
        self.unended = self.unended or mark.why != "held"
        if (mark.why, mark.side) not in self._open:
            self._open[mark.why, mark.side] = mark
            self._tell(self._journal, mark.first, mark, "begin")

    def see_good(self, first: float, last: float) -> None:
        since = self._good_since = first if self._good_since is None else self._good_since
        if last - since >= _BRIDGED:
            self.unended = False
            for key, mark in list(self._open.items()):
                if mark.why != "held":
                    del self._open[key]
                    self._tell(self._journal, since, mark, "end")

    def restate(self, journal: Journal, time: float) -> None:
        """For a record that opens in the middle of a stretch."""
        for mark in self._open.values():
            self._tell(journal, time, mark, "begin")

    def _tell(self, journal: Journal, time: float, mark: Mark, edge: Edge) -> None:
        DoubtEdge(self._name, mark.why, mark.side, mark.level, edge).tell(journal, time)
