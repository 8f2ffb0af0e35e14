"""LCUS relay boards: four bytes a command, and no reply."""

from collections.abc import Mapping

from drivers.exchange.driver import ExchangeDriver
from drivers.exchange.framing import Framing


class LcusFraming(Framing):
    """A start byte, the relay and its level, and their sum."""

    overhead = 2

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        return bytes([0xA0, *request, 0xA0 + sum(request) & 0xFF])

    def feed(self, data: bytes) -> None:
        return None

    def reply_size(self, request: bytes) -> int:
        return 0

    @property
    def is_answering(self) -> bool:
        return False

    def describe(self, unit: int, request: bytes) -> str:
        return f"switching relay {request[0]}"

    def diagnose(self) -> str:
        return "this board never answers"


class LcusDriver(ExchangeDriver):
    """A write succeeds once it has left, whether or not a board heard it."""

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        name, level = next(iter(levels.items()))
        return bytes([int(name), level]), {name: level}
