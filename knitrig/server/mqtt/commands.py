"""Decides which commands from the broker reach the station, and replies to each."""

import asyncio
import json
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from knitrig.server.mqtt.requests import Malformed, Request, parse
from knitrig.server.station.link import StationLink
from knitrig.server.station.messages import Command, Refusal, Sender
from knitrig_ground.sentences import quoted

log = logging.getLogger(__name__)

LONGEST_LIFE = 60.0
MOST_REMEMBERED = 10_000
_MOST_UNDER_WAY = 16
"""Well under what the link allows, so that HTTP clients keep their share."""
_HALTS = ("stop", "abort")
_BUSY = Refusal("busy", "too many commands; send fewer")
_REUSED = Refusal("invalid", "id: it was used for another command; give each a new one")


@dataclass(slots=True)
class _Seen:
    at: float
    content: int
    answered: bool = False
    refusal: Refusal | None = None


class Commands:
    """It outlives each connection, and so does its memory of ids. `close` must follow."""

    def __init__(self, link: StationLink, reply: Callable[[Mapping[str, Any]], None]) -> None:
        self._link, self._reply = link, reply
        self._seen: OrderedDict[Hashable, _Seen] = OrderedDict()
        self._under_way: set[asyncio.Task[None]] = set()
        self._clock = asyncio.get_running_loop().time
        self._quiet_until = 0.0

    def hear(self, payload: bytes, retained: bool, session: str | None) -> None:
        if not payload:  # someone has cleared a retained message
            return
        try:
            request = parse(payload)
        except Malformed as error:
            refusal = Refusal("invalid", quoted(error))
            self._log(None, refusal)
            self._reply(error.address | _outcome(refusal))
            return
        content = json.dumps([request.command, request.arguments], sort_keys=True)
        seen = _Seen(self._clock(), hash(content))
        if earlier := self._seen.get(_identity(request)):
            if earlier.content != seen.content:
                self._log(request, _REUSED)
                self._answer(request, replace(seen, refusal=_REUSED))
            elif earlier.answered:
                # "Refused" would be a lie to a sender whose first copy did start the machine.
                self._answer(request, earlier, repeated=True)
            return
        remembered = self._remember(request, seen)
        seen.refusal = _unfit(request, retained, session) or self._crowded(request, remembered)
        if seen.refusal:
            self._log(request, seen.refusal)
            self._answer(request, seen)
        else:
            # Side by side, so that an abort never waits behind a reset. They begin in order.
            self._under_way.add(task := asyncio.create_task(self._carry_out(request, seen)))
            task.add_done_callback(self._under_way.discard)

    async def close(self) -> None:
        for task in self._under_way:
            task.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)

    def _remember(self, request: Request, seen: _Seen) -> bool:
        """No id is forgotten while its command could still be fresh."""
        if len(self._seen) >= MOST_REMEMBERED:
            if seen.at - next(iter(self._seen.values())).at <= LONGEST_LIFE:
                return False
            self._seen.popitem(last=False)
        self._seen[_identity(request)] = seen
        return True

    def _crowded(self, request: Request, remembered: bool) -> Refusal | None:
        if request.command in _HALTS:
            return _BUSY if len(self._under_way) >= 2 * _MOST_UNDER_WAY else None
        return _BUSY if len(self._under_way) >= _MOST_UNDER_WAY or not remembered else None

    async def _carry_out(self, request: Request, seen: _Seen) -> None:
        sender = _sender(request)
        if request.command != "renew":
            command = Command(request.command, sender, request.arguments)
            seen.refusal = await self._link.call(command)
        elif self._link.status.holder == sender.client:
            self._link.heard(sender.client)
        else:
            seen.refusal = Refusal("lease", f"{sender.client} does not have control")
        self._answer(request, seen)

    def _answer(self, request: Request, seen: _Seen, repeated: bool = False) -> None:
        seen.answered = True
        self._reply({"id": request.id, "client": request.client} | _outcome(seen.refusal, repeated))

    def _log(self, request: Request | None, refusal: Refusal) -> None:
        """One a second at most. A flood would block on the terminal, and wash out the log."""
        if self._clock() < self._quiet_until:
            return
        self._quiet_until = self._clock() + 1
        what = f"{request.command} from {request.client}" if request else "a command"
        log.warning("MQTT: dropped %s: %s.", what, refusal.reason)
        if request and request.command != "renew":
            for witness in self._link.witnesses:
                witness(Command(request.command, _sender(request), request.arguments), refusal)


def _identity(request: Request) -> Hashable:
    """A reused id must not cost a stop, so only a true copy of one counts as a repeat."""
    if request.command in _HALTS:
        return request.client, request.id, request.command, request.expires, request.session
    return request.client, request.id


def _sender(request: Request) -> Sender:
    """Even a broker on this computer may have had it from another."""
    return Sender(f"mqtt:{request.client}", "MQTT", remote=True)


def _unfit(request: Request, retained: bool, session: str | None) -> Refusal | None:
    left = request.expires - time.time()
    if retained:
        return Refusal("retained", "it was published as retained; send commands without that flag")
    if left <= 0:
        return Refusal("expired", f"it expired {-left:.3g} s ago; check both clocks")
    if left > LONGEST_LIFE:
        mend = f"give Unix time in seconds, at most {LONGEST_LIFE:g} s ahead"
        return Refusal("expiry", f"it expires in {left:.3g} s; {mend}")
    # Ids die with the program, and clocks differ. Only the session proves that a command is new.
    excused = request.session is None and request.command in _HALTS
    if not excused and (session is None or request.session != session):
        return Refusal("session", "it is not for this connection; copy session from the state")
    return None


def _outcome(refusal: Refusal | None, repeated: bool = False) -> dict[str, Any]:
    code, reason = (refusal.code, refusal.reason) if refusal else (None, None)
    return {"ok": refusal is None, "code": code, "reason": reason, "repeated": repeated}
