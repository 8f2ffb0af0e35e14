"""Emulated USB relay boards."""

import re
from abc import ABC, abstractmethod

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.terminals import Terminals
from drivers.wiring import Member

_NUMATO_COMMAND = re.compile(rb"relay (on|off|read) ([0-9A-V])")
_LONGEST_COMMAND = 64


class _Board(EmulatedDevice, ABC):
    def __init__(self, member: Member, terminals: Terminals, bus: EmulatedBus, seed: int) -> None:
        super().__init__(member, terminals, seed)
        self._send = bus.send
        self._has_read_back = member.profile.has_read_back
        self._heard = b""
        bus.listener = self._hear

    def _hear(self, data: bytes) -> None:
        self._heard = b"" if self.faults.gone else self._obey(self._heard + data)

    @abstractmethod
    def _obey(self, heard: bytes) -> bytes:
        """Carry out the whole commands, and return what is left."""


class EmulatedLcus(_Board):
    """It answers nothing but the status query, and that only if its profile has it."""

    def _obey(self, heard: bytes) -> bytes:
        while len(heard) >= 4 or heard[:1] not in (b"", b"\xa0"):
            if heard[0] != 0xA0:
                if heard[0] == 0xFF and self._has_read_back:
                    self._send(self._status(), self.reply_time)
                heard = heard[1:]
                continue
            start, number, level, total = heard[:4]
            is_frame = (start + number + level) & 0xFF == total
            if is_frame and level <= 1 and (relay := self.relays.get(str(number))):
                relay.command(level == 1)
            heard = heard[4 if is_frame else 1 :]
        return heard

    def _status(self) -> bytes:
        lines = (f"CH{n}: {'ON' if each.powered else 'OFF'}\r\n" for n, each in self.relays.items())
        return "".join(lines).encode()


class EmulatedNumato(_Board):
    """It echoes each command, known or not, and ends with a prompt."""

    def _obey(self, heard: bytes) -> bytes:
        *lines, rest = heard.split(b"\r")
        for line in lines:
            answer = b""
            match = _NUMATO_COMMAND.fullmatch(line.strip())
            if match and (relay := self.relays.get(str(int(match[2], 32) + 1))):
                if match[1] == b"read":
                    answer = b"on\n\r" if relay.powered else b"off\n\r"
                else:
                    relay.command(match[1] == b"on")
            elif line.strip() == b"relay readall":
                bits = sum(each.powered << n for n, each in enumerate(self.relays.values()))
                answer = b"%0*X\n\r" % (max(2, (len(self.relays) + 3) // 4), bits)
            self._send(line + b"\n\r" + answer + b">", self.reply_time)
        return rest[:_LONGEST_COMMAND]
