"""Who sent a request, from where, and what their token allows."""

import hashlib
import hmac
import re
import socket
from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote

from starlette.datastructures import Headers
from starlette.types import Scope

from knitrig.server.http import limits
from knitrig.server.http.replies import Declined
from knitrig.server.http.settings import ServerSettings, address, host_name, is_loopback
from knitrig.server.station.messages import Sender
from knitrig_ground.errors import printable

Access = Literal["control", "view"]
CLIENT_HEADER = "X-Knitrig-Client"
_FORWARDING = (
    *("forwarded", "via", "cdn-loop", "x-forwarded", "x-original-", "x-envoy-"),
    *("x-real-ip", "x-client-ip", "true-client-ip", "cf-connecting-ip", "tailscale-"),
)


@dataclass(frozen=True)
class Caller:
    sender: Sender
    access: Access | None


class Doorkeeper:
    def __init__(self, settings: ServerSettings, trusts_loopback: bool = True) -> None:
        self._settings, self._trusts_loopback = settings, trusts_loopback
        self._origins = {name.lower() for name in settings.allowed_hosts}
        self._names = {settings.host.lower(), *map(host_name, settings.allowed_hosts)}
        if settings.everywhere:
            self._names.add(socket.gethostname().lower())

    def identify(self, scope: Scope, headers: Headers) -> Caller:
        peer = (scope.get("client") or ["unknown"])[0]
        local = is_loopback(peer) and is_loopback(host_name(headers.get("host", "")))
        forwarded = _has_passed_a_proxy(scope, headers) or (local and _is_tunnelled(scope, headers))
        via = f"{scope['scheme']} {peer}{' (forwarded)' * forwarded}"
        remote = forwarded or not local or not self._trusts_loopback
        sender = Sender(_client_name(headers) or peer, via, remote)
        return Caller(sender, self._access(headers))

    def require_own_site(self, headers: Headers) -> None:
        """Another site's page must not reach us, even by pointing its own name at our address."""
        host = headers.get("host", "").lower()
        name = host_name(host)
        by_number = self._settings.everywhere and address(name) is not None
        if not (name and (name in self._names or is_loopback(name) or by_number)):
            raise Declined(403, "host", "this host name is not allowed; add it with --allow-host")
        for origin in headers.getlist("origin"):
            scheme, _, authority = origin.lower().partition("://")
            if scheme not in ("http", "https") or authority not in (host, *self._origins):
                raise Declined(403, "origin", "pages of other sites may not use this server")

    def _access(self, headers: Headers) -> Access | None:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        given = _digest(token.strip() if scheme.lower() == "bearer" else "")
        control = hmac.compare_digest(given, _digest(self._settings.token))
        view = hmac.compare_digest(given, _digest(self._settings.view_token))
        return "control" if control else "view" if view else None


def _has_passed_a_proxy(scope: Scope, headers: Headers) -> bool:
    """Left to its defaults, nginx adds no header, but it speaks HTTP/1.0, as no browser does."""
    return scope.get("http_version") == "1.0" or any(n.startswith(_FORWARDING) for n in headers)


def _is_tunnelled(scope: Scope, headers: Headers) -> bool:
    """A tunnel changes no byte, so `Host` still has the port at which the client entered it."""
    named = re.search(r":([0-9]{1,5})$", headers.get("host", ""))
    entered = int(named[1]) if named else 443 if scope["scheme"] == "https" else 80
    return bool(entered != (scope.get("server") or ("", None))[1])


def _digest(token: str) -> bytes:
    """Of one length, so that a comparison's time does not give the token's away."""
    return hashlib.sha256(token.encode()).digest()


def _client_name(headers: Headers) -> str:
    """A bad name is mended, not refused: it may come with an abort."""
    name = unquote(headers.get(CLIENT_HEADER, "").encode("latin-1").decode(errors="replace"))
    name = printable(name[: limits.NAME_LENGTH]).strip()
    # Such names are those of MQTT's clients, whose lease this one would share.
    return f"http:{name}"[: limits.NAME_LENGTH] if name.startswith("mqtt:") else name
