"""The timers in the devices that drop the drive if this program dies, freezes or is cut off."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial

from controller.errors import RigFault, Trip, fault_of, unconfirmed
from controller.journal import Journal
from controller.phrases import phrase
from controller.read_back import ReadBack
from controller.wiring import OutputWiring
from drivers.device import Device, DeviceError, DroppedError, Urgency
from knitrig_ground.clock import now
from knitrig_ground.events import Phrase, Switched
from knitrig_ground.virtual_loop import stand_aside

Renew = Callable[[float], Awaitable[float | None]]
"""Restarts a timer, unless it cannot be sent by the loop time given.

It may return a loop time before which the countdown did not begin.
"""

_FEEDS = 4
_TURNS = 2
_MARGIN = 0.02
_RETRY_PAUSE = 0.02
_SHORTEST_PULSE = 0.1
_PULL_IN = 0.05


class _Feeder:
    """Keeps one timer from running out. After a missed deadline it never feeds again."""

    def __init__(self, device: str, timeout: float, renew: Renew, trip: Trip) -> None:
        self.last_chance = -math.inf
        self._device, self._timeout, self._renew, self._trip = device, timeout, renew, trip
        self._task: asyncio.Task[None] | None = None

    def begin(self, started: float) -> None:
        self.last_chance = started + self._timeout - _MARGIN
        self._task = asyncio.create_task(self._feed())

    def end(self) -> None:
        if self._task:
            self._task.cancel()

    async def feed(self) -> float:
        """Feed it once, and return when that began. Raises RigFault if it is too late."""
        while (began := now()) < self.last_chance:
            try:
                began = await self._renew(self.last_chance) or began
            except DeviceError:
                await asyncio.sleep(_RETRY_PAUSE)
                continue
            self.last_chance = max(self.last_chance, began + self._timeout - _MARGIN)
            return began
        raise RigFault(fault_of("watchdog", device=self._device, time=self._timeout))

    async def _feed(self) -> None:
        stand_aside()
        fed = now()
        try:
            while True:
                await asyncio.sleep(fed + self._timeout / _FEEDS - now())
                fed = await self.feed()
        except RigFault as error:
            self._trip(error.fault)


class Watchdogs:
    """The output devices' own watchdogs. They are fed during a fault too, to keep the brake on."""

    def __init__(
        self, devices: Mapping[str, Device], timeouts: Mapping[str, float], trip: Trip
    ) -> None:
        self._feeders = {
            device: _Feeder(name, timeouts[name], device.feed_watchdog, trip)
            for name, device in devices.items()
            if device.has_watchdog
        }

    async def arm(self) -> None:
        self.starve()
        for device, feeder in self._feeders.items():
            began = now()
            feeder.begin(await device.arm_watchdog() or began)

    async def confirm(self) -> None:
        """Feed each now, which fails for one that a restart of its device has switched off."""
        for feeder in self._feeders.values():
            await feeder.feed()

    def starve(self) -> None:
        """Let them run out."""
        for feeder in self._feeders.values():
            feeder.end()

    async def disarm(self) -> None:
        """Only for outputs that are confirmed off. One that is missed merely runs out."""
        self.starve()
        for device in self._feeders:
            with suppress(DeviceError):
                await device.disarm_watchdog()


class Enable:
    """The relay in series with the motor and clutch supply, closed only while they are needed.

    It is held by pulses that its device times, or else plainly, behind that device's watchdog.
    """

    def __init__(
        self, wire: OutputWiring, reader: ReadBack, timeout: float, journal: Journal, trip: Trip
    ) -> None:
        self._wire, self._reader, self._timeout, self._journal = wire, reader, timeout, journal
        self._device = device = reader.device
        self._pulse = partial(device.pulse, wire.channel)
        renew = partial(self._renew, timeout, Urgency.POLL)
        self._feeder = _Feeder(device.name, timeout, renew, trip)
        self.closed = False

    async def close(self, not_after: float) -> None:
        """The relays behind it must have just been read back open."""
        began, device = now(), self._device
        self._mark(True)
        try:
            if device.can_pulse:
                await self._pulse(self._timeout, Urgency.TIMED, not_after)
                self._feeder.begin(began)
            else:
                await device.write({self._wire.channel: True}, Urgency.TIMED, not_after=not_after)
        finally:
            self._reader.written({self._wire.channel: True})
        await asyncio.sleep(_PULL_IN)
        await self._require_closed(Urgency.TIMED)

    def let_go(self) -> None:
        """Feed it no more."""
        self._feeder.end()

    async def open(self, confirming: Urgency) -> Phrase | None:
        """Open it and read it back. Returns what could not be confirmed."""
        device, channel = self._device, self._wire.channel
        await self._cut_short(confirming)
        limit = now() + self._timeout + _SHORTEST_PULSE + self._reader.lag
        while True:
            try:
                if not device.health.connected:
                    await device.connect()
                await device.write({channel: False}, Urgency.SAFETY)
                if not (await device.read_back(confirming))[channel]:
                    self._mark(False)
                    return None
                problem = phrase("reads_on", output="enable", wire=self._wire.to)
            except Exception as error:  # The safe routine raises nothing.
                problem = unconfirmed(["enable"], error)
            if now() > limit:
                return problem
            await asyncio.sleep(_PULL_IN)

    async def _cut_short(self, confirming: Urgency) -> None:
        """A running pulse ignores an off, so replace it, but never close what has dropped."""
        self.let_go()
        last_chance, self._feeder.last_chance = self._feeder.last_chance, -math.inf
        with suppress(Exception):  # The safe routine raises nothing.
            if now() + _SHORTEST_PULSE < last_chance:
                await self._renew(_SHORTEST_PULSE, confirming, last_chance - _SHORTEST_PULSE)
            elif self._device.can_pulse and self._reader.is_changing(self._wire.channel):
                # A pulse that does not show yet must not pass for an open relay.
                await self._require_closed(confirming)

    async def _renew(self, duration: float, urgency: Urgency, not_after: float) -> float:
        """The same frame would close a relay that a restart has dropped, so look first."""
        reader, sending = self._reader, min(urgency, Urgency.TIMED)
        while True:
            asked = now()
            await self._require_closed(urgency)
            # The look may wait for its turn. If it took longer, its reply may have lain unread.
            seen = min(now(), asked + _TURNS * reader.notice)
            try:
                await self._pulse(duration, sending, min(not_after, seen + reader.holds_for(1)))
                return seen
            except DroppedError:
                if now() > not_after:
                    raise

    async def _require_closed(self, urgency: Urgency) -> None:
        channel = self._wire.channel
        if not (await self._reader.settled([channel], urgency))[channel]:
            problem = phrase("reads_off", output="enable", wire=self._wire.to)
            raise RigFault(fault_of("read_back.lost", problem=problem))

    def _mark(self, closed: bool) -> None:
        if closed != self.closed:
            self.closed = closed
            Switched("enable", closed).tell(self._journal, now())
