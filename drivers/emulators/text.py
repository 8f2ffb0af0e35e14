"""Emulated sensors that send lines of text."""

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.stream import Encoder
from drivers.emulators.terminals import Terminals
from drivers.text.layout import TextLayout
from drivers.text.lines import Lines
from drivers.wiring import Member


def text_encoder(layout: TextLayout) -> Encoder:
    write, end = layout.template().write, layout.end.encode()
    return lambda columns: b"".join(write(row) + end for row in zip(*columns, strict=True))


class EmulatedTextSensor(EmulatedDevice):
    """Answers its request with a line."""

    def __init__(
        self, member: Member, layout: TextLayout, terminals: Terminals, bus: EmulatedBus, seed: int
    ) -> None:
        super().__init__(member, terminals, seed)
        self._request = (layout.request or "").encode()
        self._unknown = (
            (layout.unknown_reply + layout.end).encode() if layout.unknown_reply else b""
        )
        self._encode, self._send = text_encoder(layout), bus.send
        self._lines = Lines()
        self._heard = b""
        bus.listener = self._hear

    def _hear(self, data: bytes) -> None:
        if self.faults.gone:
            return
        if self._request.strip() and self._request.endswith((b"\r", b"\n")):
            known = [line == self._request.rstrip(b"\r\n") for line in self._lines.feed(data)]
        else:
            *requests, rest = (self._heard + data).split(self._request)
            known, self._heard = [True] * len(requests), rest[-len(self._request) :]
        for is_known in known:
            self._send(self._reading() if is_known else self._unknown, self.reply_time)

    def _reading(self) -> bytes:
        return self._encode([[self._sense(name)] for name in self.inputs])
