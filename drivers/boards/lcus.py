"""LCUS relay boards: four bytes a command, and no reply. Some answer a status query."""

import re
from collections.abc import Mapping

from drivers.device import Urgency
from drivers.exchange.driver import ExchangeDriver
from drivers.exchange.framing import Framing
from knitrig_ground.sentences import saying

_QUERY = b"\xff"
_STATUS = re.compile(rb"CH(\d+): *(ON|OFF)", re.IGNORECASE)
_LINE_SIZE = len("CH1: OFF\r\n")
_MOST_BUFFERED = 1024


class LcusFraming(Framing):
    """A start byte, the relay and its level, and their sum."""

    overhead = 2

    def __init__(self, count: int = 1) -> None:
        self._count = count

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        self._buffer = b""
        if request == _QUERY:
            return request
        return bytes([0xA0, *request, 0xA0 + sum(request) & 0xFF])

    def feed(self, data: bytes) -> bytes | None:
        """A byte for each relay, once all have come in order: the tail of a late reply is none."""
        self._buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        levels: list[bool] = []
        for number, state in _STATUS.findall(self._buffer):
            levels = [] if int(number) == 1 else levels
            if int(number) == len(levels) + 1:
                levels.append(state.upper() == b"ON")
        if len(levels) < self._count:
            return None
        self._buffer = b""
        return bytes(levels[: self._count])

    def reply_size(self, request: bytes) -> int:
        return self._count * _LINE_SIZE if request == _QUERY else 0

    def describe(self, unit: int, request: bytes) -> str:
        return (
            saying("asking its status")
            if request == _QUERY
            else saying("switching relay {request}", request=request[0])
        )

    def diagnose(self) -> str:
        return saying(
            "check the cable and its count of relays; a board that never answers is lcus-relay-4"
        )


class LcusDriver(ExchangeDriver):
    """A write succeeds once it has left, whether or not a board heard it."""

    def _read_backs(self) -> list[bytes]:
        return [_QUERY]

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if not self.has_read_back:
            return await super().read_back(urgency)
        return dict(zip(self._outputs, map(bool, await self._read(_QUERY, urgency)), strict=True))

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        name, level = next(iter(levels.items()))
        return bytes([int(name), level]), {name: level}
