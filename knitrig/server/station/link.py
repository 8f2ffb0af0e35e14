"""The front's end of the way to its station, which HTTP and MQTT share."""

import asyncio
import itertools
import logging
from collections.abc import Callable

from knitrig.server.station.messages import Answer, Call, Command, Heard, Refusal, Status, Update

log = logging.getLogger(__name__)

_MOST_WAITING = 64
_GONE = Refusal("closing", "the program is ending")


class StationLink:
    """Give `hear` each message from the station, and None at the end."""

    def __init__(self, send: Callable[[object], None]) -> None:
        self.status: Status
        """The newest. There is one once `fed` is set."""
        self.fed = asyncio.Event()
        self.ended = asyncio.Event()
        self.listeners: list[Callable[[Update], None]] = []
        """Each hears every update, and must not wait."""
        self.witnesses: list[Callable[[Command, Refusal | None], None]] = []
        """Each hears every command with its outcome, even if its sender has stopped waiting."""
        self._send = send
        self._numbers = itertools.count()
        self._waiting: dict[int, tuple[Command, asyncio.Future[Refusal | None]]] = {}

    def hear(self, message: Update | Answer | None) -> None:
        if isinstance(message, Update):
            self.status = message.status
            self.fed.set()
            for listener in tuple(self.listeners):
                try:
                    listener(message)
                except Exception:
                    log.exception("a listener to the station failed")
        elif isinstance(message, Answer):
            self._answer(message.number, message.refusal)
        else:
            self.ended.set()
            for number in tuple(self._waiting):
                self._answer(number, _GONE)

    def heard(self, client: str) -> None:
        """Call it at every request from a client that may command, to renew its lease."""
        if self.fed.is_set() and client == self.status.holder:
            self._send(Heard(client))

    async def call(self, command: Command) -> Refusal | None:
        """None if it was carried out. By then `status` shows its effect."""
        if refusal := self._refusal(command):
            self._tell(command, refusal)
            return refusal
        number = next(self._numbers)
        answer: asyncio.Future[Refusal | None] = asyncio.get_running_loop().create_future()
        self._waiting[number] = command, answer
        self._send(Call(number, command))
        return await answer

    def _refusal(self, command: Command) -> Refusal | None:
        if self.ended.is_set():
            return _GONE
        if command.name not in ("stop", "abort"):
            if not self.fed.is_set():
                return Refusal("not_idle", "the rig is still connecting")
            if len(self._waiting) >= _MOST_WAITING:
                return Refusal("busy", "too many commands are waiting; try again")
        return None

    def _answer(self, number: int, refusal: Refusal | None) -> None:
        command, answer = self._waiting.pop(number)
        if not answer.done():
            answer.set_result(refusal)
        self._tell(command, refusal)

    def _tell(self, command: Command, refusal: Refusal | None) -> None:
        if command.name == "hold" and not refusal:
            return  # Several a second would wash out the log.
        for witness in self.witnesses:
            witness(command, refusal)
