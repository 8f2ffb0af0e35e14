"""What every request passes first: Host, Origin, token and limits."""

import asyncio
import math
from collections import Counter

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from knitrig.server.http import limits
from knitrig.server.http.callers import Caller, Doorkeeper
from knitrig.server.http.command_log import COMMAND_PATHS
from knitrig.server.http.replies import Declined
from knitrig.server.http.site import Site
from knitrig.server.station.messages import Command, Refusal
from knitrig_ground.clock import now

_HALTS = ("/api/stop", "/api/abort")
_RENEWAL_GAP = 0.02
_HEADERS = {
    # The reports style their elements inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Gate:
    """Plain ASGI, so that it also covers streams, files and routes that are added later."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app, self._site = app, site
        self._doorkeeper = Doorkeeper(site.settings, not site.rig.dashboard.require_permit)
        self._open: Counter[tuple[str | None, bool]] = Counter()
        self._renewed = -math.inf

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, path = Headers(scope=scope), scope["path"]
        scope["site"] = self._site
        caller = scope["caller"] = self._doorkeeper.identify(scope, headers)
        reads = scope["method"] in ("GET", "HEAD")
        # The page's own files hold nothing of the bench, and a link cannot send a header.
        public = reads and (path == "/" or path.startswith("/static/"))

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                sent.update(_HEADERS)
                sent.setdefault("Cache-Control", "no-cache" if public else "no-store")
            await send(message)

        try:
            self._doorkeeper.require_own_site(headers)
            if not public:
                self._admit(caller, reads)
            if path in _HALTS:
                await self._app(scope, receive, send_guarded)
            else:
                await self._within_limits(scope, receive, send_guarded, reads)
        except Declined as declined:
            log_declined(self._site, scope, declined.refusal)
            await declined.response()(scope, receive, send_guarded)

    def _admit(self, caller: Caller, reads: bool) -> None:
        if caller.access is None:
            raise Declined(401, "token", "send the token as Authorization: Bearer TOKEN")
        if caller.access == "view":
            if not reads:
                raise Declined(403, "read_only", "this token may only watch")
            return
        link = self._site.link
        holds = link.fed.is_set() and link.status.holder == caller.sender.client
        # Each renewal wakes the control process, so a flood of requests must not become as many.
        if holds and now() - self._renewed >= _RENEWAL_GAP:
            self._renewed = now()
            link.heard(caller.sender.client)

    async def _within_limits(self, scope: Scope, receive: Receive, send: Send, reads: bool) -> None:
        streams = scope["path"] == "/api/events" and scope["caller"].access is not None
        pool = (scope["caller"].access, streams)
        most, what = (limits.VIEWERS, "viewers") if streams else (limits.REQUESTS, "requests")
        if self._open[pool] >= most:
            raise Declined(429, "busy", f"there are {most} {what} already; try again")
        self._open[pool] += 1
        try:
            await self._app(scope, receive if reads else await _with_body_read(receive), send)
        finally:
            self._open[pool] -= 1


def log_declined(site: Site, scope: Scope, refusal: Refusal) -> None:
    """Log a command that never came as far as the station."""
    if scope["method"] == "POST" and (name := COMMAND_PATHS.get(scope["path"])):
        caller: Caller = scope["caller"]
        site.log.write(Command(name, caller.sender), refusal, stranger=caller.access is None)


async def _with_body_read(receive: Receive) -> Receive:
    """Counted as it comes, since a chunked body states no length."""
    body, more = b"", True
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            while more:
                message = await receive()
                if message["type"] != "http.request":
                    raise Declined(400, "invalid", "the request was cut short")
                body, more = body + message.get("body", b""), message.get("more_body", False)
                if len(body) > limits.BODY_BYTES:
                    raise Declined(413, "too_large", f"a body may have {limits.BODY_BYTES} bytes")
    except TimeoutError:
        raise Declined(400, "invalid", "the body did not come in time") from None
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again
