"""Emulated devices that speak in lines of text."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.stream import Encoder
from drivers.emulators.terminals import Terminals
from drivers.text.commands import LineLayout
from drivers.text.layout import TextLayout
from drivers.text.lines import Lines
from drivers.wiring import BusPlan, Member


def text_encoder(layout: TextLayout) -> Encoder:
    write, end = layout.template().write, layout.end.encode()
    return lambda columns: b"".join(write(row) + end for row in zip(*columns, strict=True))


class LineEmulator(EmulatedDevice, ABC):
    """The other end of a `LineDriver`. Use `relays[name].command(on)`, `.powered` and `sense`."""

    def __init__(
        self, plan: BusPlan, bus: EmulatedBus, wired: Mapping[str, Terminals], seed: int
    ) -> None:
        super().__init__(plan.first, wired[plan.first.name], seed)
        self.layout = plan.first.layout(LineLayout)
        self._lines, self._send = Lines(), bus.send
        bus.listener = self._hear

    @abstractmethod
    def answer(self, line: str) -> str | None:
        """Obey a command, and give the reply if it has one. Neither has its line end."""

    def _hear(self, data: bytes) -> None:
        for line in () if self.faults.gone else self._lines.feed(data):
            if (reply := self.answer(line.decode("latin-1").strip())) is not None:
                self._send((reply + self.layout.end).encode(), self.reply_time)


class EmulatedTextSensor(EmulatedDevice):
    """Answers its request with a line."""

    def __init__(
        self, member: Member, layout: TextLayout, terminals: Terminals, bus: EmulatedBus, seed: int
    ) -> None:
        super().__init__(member, terminals, seed)
        self._request = (layout.request or "").encode()
        self._live = (layout.live_request or "").encode().rstrip(b"\r\n")
        self._peaks: dict[str, float] = {}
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
            replies = [self._answer(line) for line in self._lines.feed(data)]
        else:
            *requests, rest = (self._heard + data).split(self._request)
            replies, self._heard = [self._display() for _ in requests], rest[-len(self._request) :]
        for reply in replies:
            self._send(reply, self.reply_time)

    def _answer(self, line: bytes) -> bytes:
        if line == self._live and not self.faults.display_only:
            return self._encode([[self.sense(name)] for name in self.inputs])
        return self._display() if line == self._request.rstrip(b"\r\n") else self._unknown

    def _display(self) -> bytes:
        shown = {name: self.sense(name) for name in self.inputs}
        self._peaks = {
            name: max(shown[name], self._peaks.get(name, 0.0)) for name in self.faults.peak_mode
        }
        return self._encode([[value] for value in (shown | self._peaks).values()])
