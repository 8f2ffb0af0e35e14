"""The limits of `[trip]` and `[warning]` tables, judged on every sample."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

from controller.drive import Drive
from controller.errors import Trip, fault_of
from controller.phrases import phrase, words
from controller.settings import TripSettings
from drivers.foresight import Bursts, patient
from drivers.marks import Mark
from knitrig_ground.events import WarningEdge

_CALM = 1.0
"""A warning ends after this long within its limits, so a reading that hovers makes only one."""


class _Limit(ABC):
    def __init__(self, name: str, settings: TripSettings, drive: Drive) -> None:
        self._name, self._settings, self._drive = name, settings, drive
        self._source = source = drive.inputs[settings.input]
        self._high = math.inf if settings.above is None else settings.above
        self._low = max(-self._high, -math.inf if settings.below is None else settings.below)
        self._since = math.inf
        source.watchers += (patient(partial(self._see), self._calm),)
        source.mark_watchers += (self._see_mark,)

    @abstractmethod
    def _passed(self, time: float, key: str, facts: dict[str, Any]) -> None: ...

    def _kept(self, time: float) -> None:
        self._since = math.inf

    @property
    def _applies(self) -> bool:
        return not self._settings.states or self._drive.states.state in self._settings.states

    def _calm(self, bursts: Bursts) -> int:
        if not self._applies:
            return bursts.all()
        return bursts.leading((self._low <= bursts.values) & (bursts.values <= self._high))

    def _see(self, times: Sequence[float], values: Sequence[float]) -> None:
        low, high, mark = self._low, self._high, self._source.mark
        if not self._applies:
            return self._kept(times[-1])
        is_hidden = mark is not None and self._hides(mark)
        if low <= min(values) and max(values) <= high:
            return None if is_hidden else self._kept(times[-1])
        late = []
        for time, value in zip(times, values, strict=True):
            if low <= value <= high:
                if not is_hidden:
                    self._kept(time)
            elif self._has_lasted(time, time):
                late.append((max(value - high, low - value), time, value))
        if late:
            _, time, value = max(late)
            key, limit = ("limit", high) if abs(value) > high else ("limit.below", low)
            self._passed(time, key, self._source.facts(value) | {"limit": limit})
        return None

    def _see_mark(self, mark: Mark) -> None:
        if not self._applies:
            self._kept(mark.last)
        elif self._hides(mark) and self._has_lasted(mark.first, mark.last):
            is_low = self._settings.below is not None and (mark.side < 0 or self._high == math.inf)
            facts = self._source.facts(mark) | {"limit": self._low if is_low else self._high}
            key = "limit.clipped" if mark.why == "clipped" else "limit.no_value"
            self._passed(mark.last, key, facts)

    def _hides(self, mark: Mark) -> bool:
        """Beyond its range an input may be beyond any limit on that side.

        A sensor with no reading goes stale instead, which a calculated input does not.
        """
        if mark.why == "clipped":
            return mark.side <= 0 or self._settings.above is not None
        source = self._source
        return not source.is_wired and mark.last - source.time > source.max_age

    def _has_lasted(self, first: float, last: float) -> bool:
        self._since = min(self._since, first)
        return last - self._since >= self._settings.delay - 1e-9


class TripLimit(_Limit):
    def __init__(self, name: str, settings: TripSettings, drive: Drive, trip: Trip) -> None:
        super().__init__(name, settings, drive)
        self._trip = trip

    def _passed(self, time: float, key: str, facts: dict[str, Any]) -> None:
        self._trip(fault_of(key, **facts, trip=self._name))


class WarningLimit(_Limit):
    """It stops nothing. While it stands, it is in `drive.warnings`."""

    _last_passed = -math.inf

    def _calm(self, bursts: Bursts) -> int:
        return 0 if self._name in self._drive.warnings else super()._calm(bursts)

    def _passed(self, time: float, key: str, facts: dict[str, Any]) -> None:
        self._last_passed = time
        if self._name not in self._drive.warnings:
            said = phrase(key, **facts)
            begun = WarningEdge(self._name, self._source.name, "begin", words(said), said)
            self._drive.warnings[self._name] = time, begun
            begun.tell(self._drive.journal, time)

    def _kept(self, time: float) -> None:
        super()._kept(time)
        if self._name in self._drive.warnings and time - self._last_passed >= _CALM:
            _, begun = self._drive.warnings.pop(self._name)
            ended = WarningEdge(begun.name, begun.input, "end", begun.message, begun.detail)
            ended.tell(self._drive.journal, time)
