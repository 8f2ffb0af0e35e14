"""Where the server listens, and whom it lets in."""

import ipaddress
import logging
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from platformdirs import user_state_path

from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.files import drafting

log = logging.getLogger(__name__)

TOKEN, VIEW_TOKEN = "KNITRIG_TOKEN", "KNITRIG_VIEW_TOKEN"
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    token: str = field(repr=False)
    view_token: str = field(repr=False)
    """It may read, and nothing else."""
    host: str = "127.0.0.1"
    port: int = 0
    allowed_hosts: tuple[str, ...] = ()
    """Further names under which clients reach it."""
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        if self.token == self.view_token:
            raise InputError(Problem(f"it equals {TOKEN}; give it a value of its own", VIEW_TOKEN))
        if self.key and not self.certificate:
            raise InputError(Problem("a key needs its certificate; add --tls-cert", "--tls-key"))
        for name in self.allowed_hosts:
            if not host_name(name):
                mend = "write it as bench.lab or bench.lab:8443"
                raise InputError(Problem(f"{shown(name)} is no host name; {mend}", "--allow-host"))

    @property
    def everywhere(self) -> bool:
        """Whether it listens on all of this computer's addresses."""
        found = address(self.host)
        return found is not None and found.is_unspecified


def token_from(variable: str) -> str:
    """The token in the environment, or else a new one."""
    token = os.environ.get(variable, "").strip()
    if token and not re.fullmatch(r"[!-~]{1,512}", token):
        mend = "use at most 512 ASCII letters, digits and signs, with no space"
        raise InputError(Problem(f"it does not fit in a header; {mend}", variable))
    return token or secrets.token_urlsafe(24)


def lasting_view_token() -> str:
    """The one in the environment, or else this user's own, so that a wall display stays let in."""
    token, file = token_from(VIEW_TOKEN), user_state_path("knitrig") / "view-token"
    if os.environ.get(VIEW_TOKEN, "").strip():
        return token
    with suppress(OSError, ValueError):
        if re.fullmatch(r"[!-~]{16,512}", kept := file.read_text("ascii").strip()):
            return kept
    try:
        with drafting(file, InputError) as draft:
            draft.touch(0o600)
            draft.write_text(token)
    except InputError as error:
        log.warning("A restart will lock wall displays out: %s %s", file, error)
    return token


def host_name(authority: str) -> str:
    """The name in NAME[:PORT], or nothing if it is not of that form."""
    found = _AUTHORITY.fullmatch(authority.lower())
    return (found[1] or found[2]) if found else ""


def address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        found = ipaddress.ip_address(name)
    except ValueError:
        return None
    return getattr(found, "ipv4_mapped", None) or found


def is_loopback(name: str) -> bool:
    found = address(name)
    return found.is_loopback if found else name == "localhost"
