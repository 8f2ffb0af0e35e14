"""One client at a time holds control."""

import asyncio
from collections.abc import Callable

from controller.errors import Refused


class Lease:
    """`on_end` is called when the holder lets go or falls silent."""

    def __init__(self, duration: float, on_end: Callable[[str], None]) -> None:
        self.holder: str | None = None
        self._duration, self._on_end = duration, on_end
        self._timer: asyncio.TimerHandle | None = None

    def require(self, client: str) -> None:
        if self.holder not in (None, client):
            raise Refused(f"{self.holder} has control; stop and abort work all the same", "lease")

    def take(self, client: str) -> None:
        self.require(client)
        self.holder = client
        self.renew(client)

    def renew(self, client: str) -> None:
        if client == self.holder:
            self._stop_timer()
            self._timer = asyncio.get_running_loop().call_later(self._duration, self.end)

    def end(self) -> None:
        self._stop_timer()
        holder, self.holder = self.holder, None
        if holder is not None:
            self._on_end(holder)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
