"""Numato USB relay boards: a command line, its echo, any answer, and a prompt."""

import re
from collections.abc import Mapping

from drivers.device import SilenceError, Urgency
from drivers.exchange.driver import ExchangeDriver
from drivers.exchange.framing import Framing
from drivers.exchange.request import RefusedError
from knitrig_ground.sentences import saying

_NAMES = b"0123456789ABCDEFGHIJKLMNOPQRSTUV"
_READ, _READ_ALL = b"relay read ", b"relay readall"
_MOST_BUFFERED = 256


class NumatoFraming(Framing):
    """The echo ties a reply to its command. Line ends differ between firmwares."""

    overhead = 1
    _sent = b""

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        self._buffer, self._sent = b"", request
        return request + b"\r"

    def feed(self, data: bytes) -> bytes | None:
        self._buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        answer, prompt, rest = self._buffer.rpartition(self._sent)[2].partition(b">")
        if not prompt or self._sent not in self._buffer:
            return None
        self._buffer = rest
        return answer.strip()

    def reply_size(self, request: bytes) -> int:
        return len(request) + (7 if request.startswith((_READ, _READ_ALL)) else 2)

    def describe(self, unit: int, request: bytes) -> str:
        return repr(request.decode())

    def diagnose(self) -> str:
        return saying("check the cable, and that this is the port of a Numato relay board")

    def refusal(self, reply: bytes) -> RefusedError | None:
        if self._sent == _READ_ALL:  # A board may lack it, which the driver judges.
            return None
        if reply in ((b"on", b"off") if self._sent.startswith(_READ) else (b"",)):
            return None
        return RefusedError(
            saying(
                "{reply}; check that the board has so many relays",
                reply=ascii(reply.decode("latin-1")),
            )
        )


class NumatoDriver(ExchangeDriver):
    """Reads all relays at one instant where the board can, and writes them one by one.

    `relay writeall` sets every relay, so it would close again one that a reboot had opened.
    """

    _reads_all = True
    _forgiven_once = (RefusedError, SilenceError)

    def _read_backs(self) -> list[bytes]:
        return [_READ + _NAMES[n : n + 1] for n in range(len(self._outputs))]

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        name, level = next(iter(levels.items()))
        return b"relay %s %c" % (b"on" if level else b"off", _NAMES[int(name) - 1]), {name: level}

    async def _probe(self) -> None:
        self._reads_all = True
        await super()._probe()

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if self._reads_all:
            reply = await self._read(_READ_ALL, urgency)
            if re.fullmatch(rb"[0-9A-Fa-f]+", reply) and 4 * len(reply) >= len(self._outputs):
                return {name: bool(int(reply, 16) >> n & 1) for n, name in enumerate(self._outputs)}
            self._reads_all = False
        return {
            name: await self._read(request, urgency) == b"on"
            for name, request in zip(self._outputs, self._read_backs(), strict=True)
        }
