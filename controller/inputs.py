"""An input as the controller sees it: its newest sample, and waits on those to come."""

import asyncio
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from controller.doubts import Doubts
from controller.journal import Journal
from controller.phrases import mark_phrase, words
from drivers.device import Device, SampleSink
from drivers.foresight import SLACK, Bursts, calm_for, patient
from drivers.marks import Mark, MarkSink
from knitrig_ground.clock import now
from knitrig_ground.units import show

_STALE_PERIODS = 5


class Sensing(NamedTuple):
    """An input's SI unit, and the line that turns its device's reading into its value."""

    unit: str
    gain: float = 1.0
    offset: float = 0.0


class Input:
    """Scales a device's channel and hands each batch to the watchers, then to the journal."""

    is_wired = True
    """Whether it has a sensor of its own, whose silence trips the rig."""

    def __init__(
        self,
        name: str,
        device: Device,
        channel: str,
        sensing: Sensing,
        stale_after: float,
        journal: Journal,
        rides_through: bool = True,
    ) -> None:
        self.name = name
        self.unit, self._gain, self._offset = sensing
        self.device = device
        self.value = math.nan
        self.time = -math.inf
        self.watchers: tuple[SampleSink, ...] = ()
        self.mark: Mark | None = None
        """What the sensor said of the newest reading, if that is clipped or invalid."""
        self.mark_watchers: tuple[MarkSink, ...] = ()
        """They hear of a mark after the `watchers` have had its samples, if it has any."""
        self.doubts = Doubts(name, journal)
        self._last_mark: Mark | None = None
        self.channel = channel
        self._stale_after = max(stale_after, device.longest_silence if rides_through else 0.0)
        self._journal = journal
        self._subscribe()

    @property
    def period(self) -> float:
        return self.device.sample_period(self.channel)

    @property
    def max_age(self) -> float:
        return max(self._stale_after, _STALE_PERIODS * self.period)

    @property
    def fresh(self) -> bool:
        return now() - self.time <= self.max_age

    def show(self, value: float) -> str:
        return show(value, self.unit)

    def mark_since(self, time: float) -> Mark | None:
        """The latest mark, unless that is older."""
        return self._last_mark if self._last_mark and self._last_mark.last >= time else None

    def facts(self, seen: float | Mark | None = None) -> dict[str, Any]:
        """For a phrase about a value or a mark of this input; by default, its newest value."""
        facts = {"input": self.name, "device": self.device.name, "unit": self.unit}
        if isinstance(seen, Mark):
            return facts | {"mark": mark_phrase(seen.why, seen.level, self.unit)}
        return facts | {"value": self.value if seen is None else seen}

    @property
    def last_seen(self) -> str:
        """The newest reading in words."""
        return words(self.facts(self.mark)["mark"]) if self.mark else self.show(self.value)

    @contextmanager
    def watched_by(self, watcher: SampleSink) -> Iterator[None]:
        self.watchers += (watcher,)
        try:
            yield
        finally:
            self.watchers = tuple(other for other in self.watchers if other is not watcher)

    async def until(
        self,
        condition: Callable[[Any], Any],
        timeout: float,
        lasting: float = 0.0,
        *,
        pure: bool = False,
    ) -> bool:
        """Wait for new samples to meet a condition without a break; False on a time-out.

        A clipped sample meets it only if all that it may stand for does.
        A `pure` condition depends on the value alone, and takes an array of them too.
        """
        met: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        since: float | None = None

        def watch(times: Sequence[float], values: Sequence[float]) -> None:
            nonlocal since
            if since is not None and (gap := self.mark_since(since)) and gap.level is None:
                since = None
            sides = () if self.mark is None else (self.mark.side,) if self.mark.side else (1, -1)
            doubted = not all(condition(side * sys.float_info.max) for side in sides)
            for time, value in zip(times, values, strict=True):
                if doubted or not condition(value):
                    since = None
                    continue
                since = time if since is None else since
                if time - since >= lasting and not met.done():
                    met.set_result(True)

        def calm(bursts: Bursts) -> int:
            times, meets = bursts.times.ravel(), condition(bursts.values.ravel())
            # A run of samples that meet it begins one period after the last that does not.
            before = times[0] - self.period if since is None else since - self.period
            began = np.maximum.accumulate(np.where(meets, before, times)) + self.period
            return bursts.leading(~meets | (times - began < lasting - 2 * SLACK))

        with self.watched_by(patient(watch, calm) if pure else watch):
            await asyncio.wait([met], timeout=max(timeout, 0.0))
        return met.done()

    def _subscribe(self) -> None:
        self.device.subscribe(self.channel, patient(partial(self._take), self._calm))
        self.device.subscribe_marks(self.channel, self._take_mark)

    def _calm(self, bursts: Bursts) -> int:
        if self.mark or self.doubts.unended or not getattr(self._journal, "is_patient", False):
            return 0
        if self._gain != 1.0 or self._offset:
            bursts = Bursts(bursts.times, bursts.values * self._gain + self._offset)
        return calm_for(self.watchers, bursts)

    def _take(self, times: Sequence[float], values: Sequence[float]) -> None:
        if self._gain != 1.0 or self._offset:
            values = [value * self._gain + self._offset for value in values]
        self.time, self.value = times[-1], values[-1]
        if self.mark and times[0] > self.mark.last:
            self.mark = None
        for watcher in self.watchers:
            watcher(times, values)
        if self.mark:
            self._tell(self.mark)
        elif self.doubts.unended:
            self.doubts.see_good(times[0], times[-1])
        self._journal.samples(self.name, times, values)

    def _take_mark(self, mark: Mark) -> None:
        if mark.level is not None:
            side = mark.side if self._gain > 0 else -mark.side
            mark = mark._replace(side=side, level=mark.level * self._gain + self._offset)
        self.doubts.see(mark)
        if mark.why != "held":
            self.mark = self._last_mark = mark
            if mark.level is None:
                self._tell(mark)

    def _tell(self, mark: Mark) -> None:
        for watcher in self.mark_watchers:
            watcher(mark)
