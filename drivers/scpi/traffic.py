"""Recorded SCPI traffic as its lines, with the rig's name for what each is about."""

from collections.abc import Iterator

from drivers.scpi.layout import ScpiLayout
from drivers.text.lines import Lines
from drivers.traffic import RecordedBus, TrafficDecoder, Words


class ScpiDecoder(TrafficDecoder):
    def __init__(self, bus: RecordedBus) -> None:
        super().__init__(bus)
        layout, roles = bus.plan.first.layout(ScpiLayout), bus.roles[self.device]
        lines = {each.query: name for name, each in (layout.input | layout.setpoint).items()}
        for name in layout.outputs:
            orders = (layout.switching(name, True), layout.switching(name, False))
            lines |= dict.fromkeys((*orders, layout.asking(name)), name)
        self._whole = {line: roles[name] for line, name in lines.items() if name in roles}
        self._around = {
            each.command.partition("{}")[::2]: roles[name]
            for name, each in layout.setpoint.items()
            if name in roles
        }
        self._lines, self._is_owed = Lines(), False

    def hear(self, time: float, is_sent: bool, data: bytes) -> Iterator[Words]:
        if is_sent:
            yield from self.finish(time)
            line = _text(data)
            self._is_owed, role = "?" in line, self._role(line)
            text = f"{line} ({role})" if role else line
            yield Words(self.device, "read" if self._is_owed else "write", text, data)
            return
        for reply in self._lines.feed(data):
            if self._is_owed:
                yield Words(self.device, "reply", _text(reply), reply)
            else:
                yield Words(self.device, "problem", f"unasked: {_text(reply)}", reply)
            self._is_owed = False

    def finish(self, time: float) -> Iterator[Words]:
        if self._is_owed:
            self._is_owed = False
            yield Words(self.device, "problem", "no reply")

    def _role(self, line: str) -> str | None:
        fitting = (
            role
            for (head, tail), role in self._around.items()
            if line.startswith(head) and line.endswith(tail)
        )
        return self._whole.get(line) or next(fitting, None)


def _text(data: bytes) -> str:
    return ascii(data.strip().decode("latin-1"))[1:-1]
