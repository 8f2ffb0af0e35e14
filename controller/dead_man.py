"""The timers in the devices that drop the drive if this program dies, freezes or is cut off."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial

from controller.errors import Fault, RigFault, Trip, unconfirmed
from controller.journal import Journal
from controller.wiring import OutputWiring
from drivers.clock import now
from drivers.device import Device, DeviceError, Urgency

Renew = Callable[[float], Awaitable[None]]
"""Restarts a timer, unless it cannot be sent by the loop time given."""

_FEEDS = 4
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

    async def _feed(self) -> None:
        name, timeout = self._device, self._timeout
        await asyncio.sleep(timeout / _FEEDS)
        while (began := now()) < self.last_chance:
            try:
                await self._renew(self.last_chance)
            except DeviceError:
                await asyncio.sleep(_RETRY_PAUSE)
                continue
            self.last_chance = began + timeout - _MARGIN
            await asyncio.sleep(began + timeout / _FEEDS - now())
        self._trip(
            Fault(
                "watchdog",
                f"The timer in {name} was not fed for {timeout:g} s, so it dropped the drive.",
                f"Check the cable of {name} and the load on this computer, then reset.",
            )
        )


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
        self, wire: OutputWiring, device: Device, timeout: float, journal: Journal, trip: Trip
    ) -> None:
        self._wire, self._device, self._timeout, self._journal = wire, device, timeout, journal
        self._pulse = partial(device.pulse, wire.channel)
        renew = partial(self._pulse, timeout, Urgency.TIMED)
        self._feeder = _Feeder(device.name, timeout, renew, trip)
        self.closed = False

    async def close(self, not_after: float) -> None:
        """The relays behind it must have just been read back open."""
        began, device = now(), self._device
        self._mark(True)
        if device.can_pulse:
            await self._pulse(self._timeout, Urgency.TIMED, not_after)
            self._feeder.begin(began)
        else:
            await device.write({self._wire.channel: True}, Urgency.TIMED, not_after=not_after)
        await asyncio.sleep(_PULL_IN)
        if not (await device.read_back(Urgency.TIMED))[self._wire.channel]:
            message = f"The output enable ({self._wire.to}) reads off but was set on."
            raise RigFault(Fault("read_back", message, "Check that relay, then reset."))

    def let_go(self) -> None:
        """Feed it no more."""
        self._feeder.end()

    async def open(self, confirming: Urgency) -> str | None:
        """Open it and read it back. Returns what could not be confirmed."""
        device, channel = self._device, self._wire.channel
        await self._cut_short()
        limit = now() + self._timeout + _SHORTEST_PULSE
        while True:
            try:
                if not device.health.connected:
                    await device.connect()
                await device.write({channel: False}, Urgency.SAFETY)
                if not (await device.read_back(confirming))[channel]:
                    self._mark(False)
                    return None
                problem = f"enable ({self._wire.to}) reads on but was set off"
            except Exception as error:  # The safe routine raises nothing.
                problem = unconfirmed(["enable"], error)
            if now() > limit:
                return problem
            await asyncio.sleep(_PULL_IN)

    async def _cut_short(self) -> None:
        """A running pulse ignores an off, so replace it, but never close what has dropped."""
        self.let_go()
        last_chance, self._feeder.last_chance = self._feeder.last_chance, -math.inf
        if now() + _SHORTEST_PULSE < last_chance:
            with suppress(Exception):  # The safe routine raises nothing.
                await self._pulse(_SHORTEST_PULSE, Urgency.SAFETY, last_chance - _SHORTEST_PULSE)

    def _mark(self, closed: bool) -> None:
        if closed != self.closed:
            self.closed = closed
            self._journal.event(now(), "switch", {"output": "enable", "on": closed})
