"""Reading a device's outputs back: how soon a change must show, and how long a reading holds."""

import asyncio
from collections import deque
from collections.abc import Collection, Mapping
from statistics import median_high
from typing import NamedTuple

from drivers.device import Device, Urgency
from knitrig_ground.clock import now

_AGAIN_AFTER = 0.01
_SHORTEST_EXCHANGE = 0.002
_JITTER = 0.003
_GRACE = 0.01


class _Change(NamedTuple):
    level: bool
    shows_by: float
    follows_another: bool
    """The device may yet show the change before this one, so an early match proves nothing."""


class ReadBack:
    """One device's. A channel that was written may read its old level for `lag`.

    `ahead` is the longest exchange that a reading may find under way on the bus.
    """

    def __init__(self, device: Device, lag: float, ahead: float = 0.0) -> None:
        self.device, self.lag, self._ahead = device, lag, ahead
        self._changes: dict[str, _Change] = {}
        self._took = deque([device.bus_time(()).read_back], maxlen=7)

    @property
    def usual(self) -> float:
        """How long a reading takes. It is measured, since adapters and gateways add their own."""
        return max(median_high(self._took), _SHORTEST_EXCHANGE)

    @property
    def notice(self) -> float:
        """The time from asking for a reading to having it, on a busy bus."""
        return self.usual + max(self.usual, self._ahead) + _JITTER

    def holds_for(self, frames: int) -> float:
        """For how long after a reading the frames that rest on it may still leave."""
        return frames * self.usual + _GRACE

    def written(self, levels: Mapping[str, bool]) -> None:
        """Note a write, also one that failed, since it may have been obeyed."""
        for channel, level in levels.items():
            last = self._changes.get(channel) if self.is_changing(channel) else None
            follows = last is not None and (last.level != level or last.follows_another)
            self._changes[channel] = _Change(level, now() + self.lag, follows)

    def is_changing(self, channel: str) -> bool:
        return channel in self._changes and now() < self._changes[channel].shows_by

    async def read(self, urgency: Urgency) -> dict[str, bool]:
        """The levels, without those that still have time to show what was written."""
        began, changes = now(), dict(self._changes)
        levels = dict(await self.device.read_back(urgency))
        self._took.append(now() - began)
        for channel, change in changes.items():
            if began < change.shows_by and levels[channel] != change.level:
                del levels[channel]
            elif self._changes.get(channel) is change and not change.follows_another:
                del self._changes[channel]
        return levels

    async def settled(self, channels: Collection[str], urgency: Urgency) -> dict[str, bool]:
        """Read until each of these shows what was written, or has had its time."""
        while True:
            if (levels := await self.read(urgency)).keys() >= set(channels):
                return levels
            await asyncio.sleep(_AGAIN_AFTER)
