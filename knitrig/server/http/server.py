"""uvicorn on a socket of our own, with no signal handlers and a bound on connections."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, ClassVar

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from knitrig.server.http import limits
from knitrig.server.http.app import make_app
from knitrig.server.http.settings import ServerSettings
from knitrig.server.http.site import Site
from knitrig_ground.errors import InputError, Problem

# Left to itself, the system holds megabytes for a viewer that does not read.
_SEND_BUFFER = 1 << 16
_GRACE = 0.1


class _Connection(H11Protocol):
    """uvicorn's own limit turns the newcomer away, who may bring an abort. This one makes room."""

    _open: ClassVar[dict["_Connection", None]] = {}

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.app_state = {"hang_up": transport.abort}
        if len(self._open) >= limits.CONNECTIONS:
            idle = (c for c in self._open if c.cycle is None or c.cycle.response_complete)
            if oldest := next(idle, None):
                del self._open[oldest]
                oldest.transport.abort()
        self._open[self] = None

    def connection_lost(self, exc: Exception | None) -> None:
        self._open.pop(self, None)
        # After a reset uvicorn leaves this timer, and with it the connection, to run out.
        if self.timeout_keep_alive_task:
            self.timeout_keep_alive_task.cancel()
        super().connection_lost(exc)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The control process takes the signals, and ends this one once the rig is safe."""
        yield


@asynccontextmanager
async def listening(site: Site) -> AsyncIterator[str]:
    """Serve the site, and give its address. Raises InputError."""
    config = _configured(site)
    with _bound(site.settings) as listener:
        server = _Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        try:
            yield _url(site.settings, listener.getsockname()[1])
        finally:
            site.audience.close()
            server.should_exit = server.force_exit = True
            # From Python 3.12 on, even a forced exit waits for a viewer that does not read.
            await asyncio.wait([serving], timeout=3 * _GRACE)
            for connection in tuple(server.server_state.connections):
                connection.transport.abort()
            await serving
            await _end(server.server_state.tasks)


async def _end(requests: set[asyncio.Task[None]]) -> None:
    if requests:
        for late in (await asyncio.wait(requests, timeout=_GRACE))[1]:
            late.cancel()
        await asyncio.gather(*requests, return_exceptions=True)


def _configured(site: Site) -> uvicorn.Config:
    settings = site.settings
    config = uvicorn.Config(
        make_app(site),
        http=_Connection,
        ws="none",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,  # or a header could pass a remote client off as a local one
        timeout_keep_alive=60,
        workers=1,  # or it reads WEB_CONCURRENCY
        backlog=128,
        ssl_certfile=settings.certificate,
        ssl_keyfile=settings.key,
        ssl_keyfile_password="none",  # or OpenSSL asks for one, where nobody can answer
    )
    try:
        config.load()
    except OSError as error:
        why = "they cannot be read as a pair" if isinstance(error, ssl.SSLError) else error.strerror
        mend = "give a PEM certificate, and with --tls-key its key, which has no password"
        raise InputError(Problem(f"cannot use the files: {why}; {mend}", "--tls-cert")) from None
    return config


def _bound(settings: ServerSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except (OSError, TypeError, ValueError) as error:
        why = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {settings.host}, port {settings.port}: {why}. "
            "Choose another --port (0 takes a free one), or one of this computer's as --host."
        ) from None
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(settings: ServerSettings, port: int) -> str:
    host = socket.gethostname() if settings.everywhere else settings.host
    scheme = "https" if settings.certificate else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"
