"""Serves emulated buses in real time, to any program on this computer."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import cast

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.rack import EmulatedRack
from drivers.emulators.self_declaration import Marking
from drivers.links.link import LinkError
from drivers.wiring import BusPlan

_MOST_UNREAD = 1 << 18


@asynccontextmanager
async def serve(
    rack: EmulatedRack, ptys: bool = True, marked: bool = True
) -> AsyncIterator[dict[str, str]]:
    """Yield the `port` setting that reaches each bus.

    A serial bus gets a pty, or on Windows or without `ptys` a loopback socket for the same bytes.
    A network bus gets a loopback socket. Each takes one program at a time.
    If `marked`, hardware mode recognises them as emulated.
    """
    async with AsyncExitStack() as stack:
        ports = {}
        for name, bus in rack.buses.items():
            plan = rack.plans[name] if marked else None
            if sys.platform != "win32" and ptys and not bus.is_network:
                from drivers.emulators.pty import serve_pty  # POSIX only

                ports[name] = stack.enter_context(serve_pty(bus, plan))
            else:
                ports[name] = await stack.enter_async_context(_serve_socket(bus, plan))
        yield ports


@asynccontextmanager
async def _serve_socket(bus: EmulatedBus, plan: BusPlan | None) -> AsyncIterator[str]:
    clients: set[_Client] = set()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: _Client(bus, plan, clients), "127.0.0.1", 0)
    try:
        scheme = "tcp" if bus.is_plain_tcp else "rtu+tcp"
        yield f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for client in clients:
            client.hang_up()
        await asyncio.sleep(0)  # sockets close on the next turn of the loop
        await server.wait_closed()


class _Client(asyncio.Protocol):
    def __init__(self, bus: EmulatedBus, plan: BusPlan | None, clients: set["_Client"]) -> None:
        self._bus, self._clients = bus, clients
        self._marking = Marking(plan, self._send, bus.receive)
        self._attached = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._clients.add(self)
        try:
            self._bus.attach(self._send, self.hang_up)
        except LinkError:
            self._transport.abort()
        else:
            self._attached = True
            self._marking.greet()

    def data_received(self, data: bytes) -> None:
        if self._attached:
            self._marking.receive(data)

    def eof_received(self) -> None:
        self._detach()  # at once, since the next program may already be connecting

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self)
        self._detach()

    def hang_up(self, why: str = "") -> None:
        self._detach()
        self._transport.abort()

    def _detach(self) -> None:
        if self._attached:
            self._attached = False
            self._bus.detach()

    def _send(self, data: bytes) -> None:
        transport = self._transport
        if not transport.is_closing() and transport.get_write_buffer_size() < _MOST_UNREAD:
            transport.write(data)
