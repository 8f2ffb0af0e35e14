"""One exchange as the bus sees it, and the ways in which it can fail."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from drivers.device import DeviceError, SilenceError, Urgency
from knitrig_ground.clock import now, running_loop

_LONG_WAIT = 0.25


class RefusedError(DeviceError):
    """The device answered that it would not, or with nonsense."""


class FailureError(RefusedError):
    """The device answered that it has failed, as some do once their watchdog has run out."""


class BusyError(RefusedError):
    """The device answered that it cannot obey just now."""


class UnreachedError(RefusedError):
    """A gateway answered that it had no reply from the device."""


class DoubtfulError(SilenceError):
    """The only reply may have been the late one to an earlier request."""


@dataclass(eq=False, slots=True)
class Request:
    """A request on its way through a bus."""

    unit: int
    pdu: bytes
    urgency: Urgency
    at: float | None = None
    """When its last byte should reach the device."""
    not_after: float | None = None
    """The last moment at which it may leave."""
    rebuild: Callable[[], bytes] | None = None
    """Gives the PDU when it is first sent, for one that depends on earlier exchanges."""
    sent: float | None = None
    """When it first left."""
    arrival: float = 0.0
    """When its last byte had last reached the device."""
    repeat_for: float = math.inf
    """For how long it does no harm to send it again, should the device have obeyed already."""
    on_miss: Callable[["Request", DeviceError], None] | None = None
    """Hears of each try that failed."""
    starved_at: float = field(default_factory=lambda: now() + _LONG_WAIT)
    """From when it goes ahead of those of its urgency that can wait longer."""
    tries: int = 0
    misses: int = 0
    error: DeviceError | None = None
    """What became of its last try."""
    reply: asyncio.Future[bytes] = field(default_factory=lambda: running_loop().create_future())

    def fail(self, error: DeviceError) -> None:
        if not self.reply.done():
            self.reply.set_exception(error)
