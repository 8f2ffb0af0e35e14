"""A TCP connection as a link."""

import asyncio
import contextlib
import socket

from drivers.links.link import Link, LinkError, LossHandler, Receiver, TransportLink
from drivers.settings import Endpoint
from knitrig_ground.sentences import saying

_CONNECT_TIMEOUT = 3.0


async def open_tcp(
    endpoint: Endpoint, patience: float, receive: Receiver, on_loss: LossHandler
) -> Link:
    """Connect; asyncio turns Nagle's algorithm off, as the Modbus standard advises."""
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            transport, link = await asyncio.get_running_loop().create_connection(
                lambda: TransportLink(receive, on_loss), endpoint.target, endpoint.tcp_port
            )
    except TimeoutError:
        raise LinkError(saying("no answer; check the address, the cable and the power")) from None
    except ConnectionRefusedError:
        raise LinkError(
            saying(
                "connection refused; check the port number, and that no other program is connected"
            )
        ) from None
    except (socket.gaierror, UnicodeError):
        raise LinkError(
            saying("unknown host; check its spelling, or give its IP address")
        ) from None
    except OSError as error:
        raise LinkError(saying("{error}; check the address and the network", error=error)) from None
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # Linux only
        # The system would resend for minutes, and deliver an old "on" once a cut cable is mended.
        with contextlib.suppress(OSError):
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(patience * 1000)
            )
    return link
