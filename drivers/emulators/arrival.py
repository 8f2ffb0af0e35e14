"""How long a socket's bytes have waited to be read, where the system can tell.

asyncio gives no access to the kernel's time stamps, so they are peeked at beside its own read.
"""

import socket
import struct
import sys
import time
from contextlib import suppress
from typing import Any

_SO_TIMESTAMPNS = 35  # Python's socket module has no name for it.
_STAMP = struct.Struct("ll")


class ArrivalStamps:
    """Only Linux stamps the bytes of a TCP connection. Elsewhere none seem to have waited."""

    def __init__(self, transport_socket: Any) -> None:
        self._socket: socket.socket | None = None
        if sys.platform == "linux":
            with suppress(OSError):
                transport_socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
                self._socket = transport_socket.dup()

    def age(self, most_bytes: int) -> float:
        """Of the last byte that a read of this size will give."""
        if sys.platform == "linux" and self._socket:
            with suppress(OSError, struct.error):
                flags = socket.MSG_PEEK | socket.MSG_DONTWAIT
                found = self._socket.recvmsg(most_bytes, socket.CMSG_SPACE(_STAMP.size), flags)
                for _, _, stamp in found[1]:
                    seconds, nanoseconds = _STAMP.unpack(stamp)
                    return max((time.time_ns() - seconds * 10**9 - int(nanoseconds)) / 1e9, 0.0)
        return 0.0

    def close(self) -> None:
        if self._socket:
            self._socket.close()
