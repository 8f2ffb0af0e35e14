"""A bus's connection, through every opening and loss of its link."""

import asyncio
import math
from collections.abc import Callable
from functools import partial
from typing import Literal

from drivers.device import LONGEST_WAIT
from drivers.foresight import Foresight
from drivers.links.link import Link, LinkError, LinkOpener, LossHandler, Receiver
from drivers.links.tcp import open_tcp
from drivers.wiring import BusPlan
from knitrig_ground.clock import now
from knitrig_ground.sentences import quoted, saying

TrafficLog = Callable[[float, str, Literal["tx", "rx"], bytes], None]
"""Takes the loop time, the bus's name, the direction and the bytes."""

_UNSERVED = 0.1  # a connection that has been silent for this long is not worth keeping
_WAKING = 5.0  # unless it is new, and its device may still be waking


class Port:
    """It never reopens by itself: after a loss, the controller decides what is sent first."""

    def __init__(self, plan: BusPlan, opener: LinkOpener | None, log: TrafficLog | None) -> None:
        self.label = saying("{port} (bus {bus})", port=plan.settings.port, bus=plan.name)
        self.receive: Receiver = lambda data: None
        self.foresight: Foresight | None = None
        """Offered to the link, unless each piece is to be logged in its turn."""
        self.loss_handlers: list[LossHandler] = []
        self.why_closed = saying("{label} is not open; connect first", label=self.label)
        self.is_open = False
        self._plan = plan
        self.opener = opener or self._open_real
        self._log = log
        self._link: Link | None = None
        self._lock = asyncio.Lock()
        self._opened = self._heard = -math.inf
        self._asked = math.inf
        self._waking = _WAKING

    async def open(self) -> None:
        """Open the link. A network connection that is no longer served is replaced."""
        async with self._lock:
            if now() - self._opened > self._waking or self._heard >= self._opened:
                self.drop_if_unserved(_UNSERVED)
            if self.is_open:
                return
            await self._release()
            receiver = partial(self._received)
            vars(receiver)["foresight"] = None if self._log else self.foresight
            try:
                self._link = await self.opener(receiver, self._lost)
            except LinkError as error:
                self.why_closed = saying(
                    "cannot open {label}: {error}", label=self.label, error=error
                )
                raise LinkError(self.why_closed) from None
            self.is_open, self._opened, self._asked = True, now(), math.inf

    def drop_if_unserved(self, patience: float) -> None:
        """A gateway can stop serving a connection and leave it open, while a new one would work."""
        if not self.is_open or not self._plan.settings.endpoint.tcp_port:
            return
        since = self._asked
        if rate := self._plan.stream_rate:
            since = max(self._heard, self._opened) + 2 / rate
        if now() - since >= patience - 1e-9:
            self._lost(saying("the connection is open, but nothing answers on it"))

    async def close(self) -> None:
        async with self._lock:
            if self.is_open:
                self._shut(saying("{label} is closed", label=self.label))
            await self._release()

    def write(self, data: bytes) -> None:
        if self._link is not None:
            self._link.write(data)
            self._asked = min(self._asked, now())
            if self._log:
                self._log(now(), self._plan.name, "tx", data)

    def note_heard(self, time: float) -> None:
        """Bytes that its `foresight` took came at this time."""
        self._heard, self._asked = time, math.inf

    def _received(self, data: bytes) -> None:
        if self._heard < self._opened:
            self._waking = min(now() - self._opened, _WAKING)
        self._heard, self._asked = now(), math.inf
        if self._log:
            self._log(now(), self._plan.name, "rx", data)
        if self.is_open:
            self.receive(data)

    def _lost(self, reason: str) -> None:
        self._shut(
            saying(
                "lost {label}: {reason}; check its cable and power",
                label=self.label,
                reason=quoted(reason),
            )
        )

    def _shut(self, why: str) -> None:
        self.is_open = False
        self.why_closed = why
        for handler in self.loss_handlers:
            handler(why)

    async def _release(self) -> None:
        if self._link is not None:
            await self._link.close()
            self._link = None

    async def _open_real(self, receive: Receiver, on_loss: LossHandler) -> Link:
        endpoint = self._plan.settings.endpoint
        if endpoint.tcp_port:
            patience = max(LONGEST_WAIT, self._plan.settings.timeout)
            return await open_tcp(endpoint, patience, receive, on_loss)
        from drivers.links.serial import open_serial  # a virtual run need not load pyserial

        return await open_serial(endpoint, self._plan.line, receive, on_loss)
