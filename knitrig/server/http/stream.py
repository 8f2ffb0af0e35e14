"""Server-sent events: each message is encoded once, however many watch."""

import asyncio
from collections.abc import Callable

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from knitrig.server.http import limits

Unread = asyncio.Queue[bytes | None]


class Audience:
    def __init__(self) -> None:
        self.viewers: dict[Unread, Callable[[], None]] = {}
        """Each with the way to hang up on it."""
        self.dropped = 0

    def publish(self, data: bytes) -> None:
        message = b"data: %b\n\n" % data
        for unread, hang_up in tuple(self.viewers.items()):
            if unread.qsize() < limits.UNREAD_MESSAGES:
                unread.put_nowait(message)
            else:
                self.dropped += 1
                self.dismiss(unread)
                hang_up()

    def dismiss(self, unread: Unread) -> None:
        self.viewers.pop(unread, None)
        unread.put_nowait(None)

    def close(self) -> None:
        for unread in tuple(self.viewers):
            self.dismiss(unread)


class EventStream(Response):
    """StreamingResponse has no way to let go of a client whose socket is full."""

    media_type = "text/event-stream"

    def __init__(self, audience: Audience, status_code: int = 200) -> None:
        self._audience, self.status_code, self.background = audience, status_code, None
        self.init_headers({"X-Accel-Buffering": "no"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        unread = Unread()

        async def until_gone() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            self._audience.dismiss(unread)

        self._audience.viewers[unread] = scope.get("state", {}).get("hang_up", lambda: None)
        watching = asyncio.create_task(until_gone())
        try:
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            while message := await unread.get():
                await send({"type": "http.response.body", "body": message, "more_body": True})
                # Or a backlog is written to a dead socket, and asyncio warns of each message.
                await asyncio.sleep(0)
            await send({"type": "http.response.body"})
        finally:
            watching.cancel()
            self._audience.dismiss(unread)
