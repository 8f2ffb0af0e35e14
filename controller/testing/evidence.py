"""The stretches of a recorded run in which an input cannot show that a limit was kept."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.phrases import mark_phrase, sentence
from controller.testing.measures import Trace, Unmeasurable, Wave
from knitrig_ground.events import DoubtEdge


class Doubt(NamedTuple):
    """A stretch of marked readings. `why`, `side` and `level` are those of its first `Mark`."""

    input: str
    why: str
    side: int
    level: float | None
    start: float
    end: float

    def words(self, unit: str) -> str:
        mark = mark_phrase(self.why, self.level, unit)
        return sentence("doubt.span", mark=mark, start=self.start, end=self.end)


def doubts(trace: Trace) -> list[Doubt]:
    """In order of their start. One that never ended lasts to the end of the run."""
    found: list[Doubt] = []
    begun: dict[tuple[str, str, int], tuple[float | None, float]] = {}
    for time, seen in DoubtEdge.within(trace):
        key = seen.input, seen.why, seen.side
        if seen.edge == "begin":
            begun.setdefault(key, (seen.level, time))
        elif key in begun:
            found.append(Doubt(*key, *begun.pop(key), time))
    found += [Doubt(*key, *begin, trace.duration) for key, begin in begun.items()]
    return sorted(found, key=lambda doubt: doubt.start)


class Evidence:
    """What one input of a run is good for."""

    def __init__(self, trace: Trace, name: str) -> None:
        self._trace, self._name = trace, name
        own = [doubt for doubt in doubts(trace) if doubt.input == name]
        self._may_hold = any(doubt.why == "held" for doubt in own)
        self._marked = [doubt for doubt in own if doubt.why != "held"]
        # As arrays, since an endurance run has thousands of windows and may have as many of these.
        self._starts, self._ends, self._sides = (
            np.array([getattr(doubt, field) for doubt in self._marked])
            for field in ("start", "end", "side")
        )

    def against(self, start: float, end: float, harmless: int | None = None) -> str | None:
        """What the input was, if a window is no evidence. Clipping on one side may be harmless."""
        if self._may_hold and not self._ever_fell:
            return sentence("doubt.held")
        inside = (self._starts <= end) & (self._ends >= start) & (self._sides != harmless)
        if not inside.any():
            return None
        first = self._marked[int(inside.argmax())]
        return sentence("doubt.was", what=first.words(self._trace.units[self._name]))

    @cached_property
    def _ever_fell(self) -> bool:
        """A held peak only grows, so one fall shows that the display is live."""
        wave = Wave(self._trace, self._name, 0.0, self._trace.duration)
        try:
            return any((np.diff(abs(values)) < 0).any() for _, values in wave.linked())
        except Unmeasurable:
            return False


def remarks(trace: Trace, found: Iterable[Doubt]) -> Iterator[tuple[float, str]]:
    """A time and a sentence for each input and kind of doubt."""
    alike: dict[tuple[str, str], list[Doubt]] = {}
    for doubt in found:
        alike.setdefault((doubt.input, doubt.why), []).append(doubt)
    for (name, why), (first, *more) in alike.items():
        if why == "held":
            yield first.start, sentence("remark.held", input=name)
            continue
        what = first.words(trace.units[name])
        if more:
            what = sentence("doubt.often" if more[1:] else "doubt.again", what=what, more=len(more))
        yield first.start, sentence("remark.marked", input=name, what=what)
