"""An input as the controller sees it: its newest sample, and waits on those to come."""

import asyncio
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from controller.journal import Journal
from drivers.clock import now
from drivers.device import Device, SampleSink

_STALE_PERIODS = 5


def show(value: float, unit: str) -> str:
    """An SI value as a bench engineer reads it."""
    if unit == "rad/s":
        return f"{value * 30 / math.pi:.0f} rpm"
    return f"{value:.4g} {unit.replace('*', '·')}".rstrip()


class Sensing(NamedTuple):
    """An input's SI unit, and the line that turns its device's reading into its value."""

    unit: str
    gain: float = 1.0
    offset: float = 0.0


class Input:
    """Scales a device's channel and hands each batch to the watchers, then to the journal."""

    def __init__(
        self,
        name: str,
        device: Device,
        channel: str,
        sensing: Sensing,
        stale_after: float,
        journal: Journal,
    ) -> None:
        self.name = name
        self.unit, self._gain, self._offset = sensing
        self.device = device
        self.value = math.nan
        self.time = -math.inf
        self.watchers: tuple[SampleSink, ...] = ()
        self._channel = channel
        self._stale_after = stale_after
        self._journal = journal
        device.subscribe(channel, self._take)

    @property
    def max_age(self) -> float:
        return max(self._stale_after, _STALE_PERIODS * self.device.sample_period(self._channel))

    @property
    def fresh(self) -> bool:
        return now() - self.time <= self.max_age

    def show(self, value: float) -> str:
        return show(value, self.unit)

    @contextmanager
    def watched_by(self, watcher: SampleSink) -> Iterator[None]:
        self.watchers += (watcher,)
        try:
            yield
        finally:
            self.watchers = tuple(other for other in self.watchers if other is not watcher)

    async def until(
        self, condition: Callable[[float], bool], timeout: float, lasting: float = 0.0
    ) -> bool:
        """Wait for new samples to meet a condition without a break; False on a time-out."""
        met: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        since: float | None = None

        def watch(times: Sequence[float], values: Sequence[float]) -> None:
            nonlocal since
            for time, value in zip(times, values, strict=True):
                if not condition(value):
                    since = None
                    continue
                since = time if since is None else since
                if time - since >= lasting and not met.done():
                    met.set_result(True)

        with self.watched_by(watch):
            await asyncio.wait([met], timeout=max(timeout, 0.0))
        return met.done()

    def _take(self, times: Sequence[float], values: Sequence[float]) -> None:
        if self._gain != 1.0 or self._offset:
            values = [value * self._gain + self._offset for value in values]
        self.time, self.value = times[-1], values[-1]
        for watcher in self.watchers:
            watcher(times, values)
        self._journal.samples(self.name, times, values)
