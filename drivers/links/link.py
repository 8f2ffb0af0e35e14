"""What every link offers. Bytes are handed on as they come, so none pile up on the way in."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Protocol, cast

from drivers.device import DeviceError
from knitrig_ground.sentences import quoted, saying

Receiver = Callable[[bytes], None]
LossHandler = Callable[[str], None]

_MOST_UNSENT = 1024


class LinkError(DeviceError):
    """A link cannot be opened, or is gone."""


class Link(Protocol):
    """An open connection."""

    def write(self, data: bytes) -> None: ...

    async def close(self) -> None:
        """Drop what the system has not taken yet, and release the port. It counts as no loss."""


LinkOpener = Callable[[Receiver, LossHandler], Awaitable[Link]]
"""Opens a link, given where its bytes go and whom to tell why it was lost; or raises LinkError."""


class TransportLink(asyncio.Protocol):
    """A link over an asyncio transport."""

    def __init__(self, receive: Receiver, on_loss: LossHandler) -> None:
        self._receive = receive
        self._on_loss = on_loss
        self._closing = False
        self._closed = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()
        self._lose(quoted(exc or saying("closed by the other end")))

    def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > _MOST_UNSENT:
            self._lose(saying("it takes no more bytes"))
        else:
            self._transport.write(data)

    async def close(self) -> None:
        self._abort()
        await self._closed.wait()

    def _lose(self, reason: str) -> None:
        if not self._closing:
            self._abort()
            self._on_loss(reason)

    def _abort(self) -> None:
        self._closing = True
        if not self._transport.is_closing():
            self._transport.abort()
