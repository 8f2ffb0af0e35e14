"""An emulated bus on a TCP port. No client can keep the loop from the plant."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import cast

from drivers.emulators.arrival import ArrivalStamps
from drivers.emulators.bus import EmulatedBus
from drivers.emulators.self_declaration import Marking
from drivers.links.link import LinkError
from drivers.wiring import BusPlan
from knitrig_ground.clock import now
from knitrig_ground.sentences import saying

MOST_CLIENTS = 8
_MOST_UNREAD = 1 << 18
_READ_SIZE = 128
_BYTE_RATE = 12_000  # about what a gateway's 115200-baud line carries
_FLOOD_RATE = 1_000  # for one that sends more than any frame without waiting for a reply
_LONGEST_FRAME = 513
_BURST = 0.025
_IDLE = 1.0


@asynccontextmanager
async def serve_socket(
    bus: EmulatedBus, plan: BusPlan | None, address: str, port: int, shared: bool
) -> AsyncIterator[int]:
    """Yield the port's number, or raise OSError. If `shared`, it is a gateway for many hosts."""
    clients: set[_Client] = set()
    server = await asyncio.get_running_loop().create_server(
        lambda: _Client(bus.branch() if shared else bus, plan, clients),
        address,
        port,
        backlog=2 * MOST_CLIENTS,
    )
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for client in [*clients]:
            client.hang_up()
        await asyncio.sleep(0)  # sockets close on the next turn of the loop
        await server.wait_closed()


class _Client(asyncio.BufferedProtocol):
    """It is read in small pieces and at a bounded rate, so a flood backs up at its sender."""

    def __init__(self, bus: EmulatedBus, plan: BusPlan | None, clients: set["_Client"]) -> None:
        self._bus, self._clients = bus, clients
        self._marking = Marking(plan, self._send, lambda data: bus.receive(data, self._age))
        self._age = 0.0
        self._buffer = bytearray(_READ_SIZE)
        self._attached = False
        self._free_at = self._served_at = -math.inf
        self._came, self._in_a_row = now(), 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._stamps = ArrivalStamps(transport.get_extra_info("socket"))
        try:
            self._make_room()
            self._bus.attach(self._send, self.hang_up)
        except LinkError:
            self._transport.abort()
        else:
            self._clients.add(self)
            self._attached = True
            self._marking.greet()

    def get_buffer(self, sizehint: int) -> bytearray:
        self._age = self._stamps.age(_READ_SIZE)
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        time = now()
        self._in_a_row = self._in_a_row + nbytes if nbytes == _READ_SIZE else 0
        rate = _FLOOD_RATE if self._in_a_row > _LONGEST_FRAME else _BYTE_RATE
        self._free_at = max(self._free_at, time - _BURST) + nbytes / rate
        if self._free_at > time:
            self._transport.pause_reading()
            asyncio.get_running_loop().call_at(self._free_at, self._transport.resume_reading)
        if self._attached:
            self._marking.receive(bytes(self._buffer[:nbytes]))

    def eof_received(self) -> None:
        self._detach()  # at once, since the next program may already be connecting

    def connection_lost(self, exc: Exception | None) -> None:
        self._stamps.close()
        self._detach()

    def hang_up(self, why: str = "") -> None:
        self._detach()
        self._transport.abort()

    def _make_room(self) -> None:
        """A connection that is half open, or only sends junk, gives way. One in use never does."""
        if len(self._clients) >= MOST_CLIENTS:
            idlest = min(self._clients, key=lambda client: (client._served_at, client._came))
            if now() - idlest._served_at < _IDLE:
                raise LinkError(saying("every connection is in use"))
            idlest.hang_up()

    def _detach(self) -> None:
        if self._attached:
            self._attached = False
            self._clients.discard(self)
            self._bus.detach()

    def _send(self, data: bytes) -> None:
        transport, self._served_at = self._transport, now()
        if not transport.is_closing() and transport.get_write_buffer_size() < _MOST_UNREAD:
            transport.write(data)
