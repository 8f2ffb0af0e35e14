"""An unkind SCPI power supply, from the programming guide. It imports nothing of ours."""

import asyncio
import re

from tests.end_to_end.field.fakes import Connection, clock


class Supply:
    """It is its own link. It drops a connection's first line, and answers in scraps."""

    deaf_for = 0.0

    def __init__(self, kind="serial", model="DP832"):
        self.port = "/dev/ttyFAKE" if kind == "serial" else "tcp://127.0.0.1:5555"
        self.byte_time = 10 / 9600 if kind == "serial" else 0.0
        self.model = model
        self.on = dict.fromkeys("123", False)
        self.limits = {
            (n, what): value for n in "123" for what, value in (("VOLT", 0.0), ("CURR", 3.0))
        }
        self.reading = "1.2345E-01"
        self.lines, self.changes = [], []
        self.spoil = lambda line: line
        """What arrives in place of a line."""
        self.lateness = lambda line: 0.0
        self._is_new, self._free = True, 0.0

    async def open(self, receive, on_loss):
        self._is_new = True
        return Connection(self, receive, on_loss)

    def hear(self, connection, data):
        assert data.endswith(b"\r\n")
        assert data.count(b"\n") == 1
        was_new, self._is_new = self._is_new, False
        self.lines.append(line := data.decode().strip())
        if not was_new and (reply := self.obey(self.spoil(line))) is not None:
            self._free = max(self._free, clock() + 0.008 + self.lateness(line))
            for byte in f"{reply}\n".encode():
                self._free += self.byte_time + 1e-4
                asyncio.get_running_loop().call_at(self._free, connection.deliver, bytes([byte]))

    def obey(self, line):
        """What it does not know, or cannot do, it passes over in silence."""
        if line == "*IDN?":
            return f"RIGOL TECHNOLOGIES,{self.model},DP8C000001,00.01.16"
        if found := re.fullmatch(r":OUTP\? CH([123])", line):
            return "ON" if self.on[found[1]] else "OFF"
        if found := re.fullmatch(r":SOUR([123]):(VOLT|CURR)\?", line):
            return f"{self.limits[found.groups()]:+.6E}"
        if re.fullmatch(r":MEAS:(VOLT|CURR)\? CH[123]", line):
            return self.reading
        if found := re.fullmatch(r":OUTP CH([123]),(ON|OFF)", line):
            self.on[found[1]] = found[2] == "ON"
            self.changes.append((clock(), found[1], self.on[found[1]]))
        if found := re.fullmatch(r":SOUR([123]):(VOLT|CURR) (\d+\.?\d*)", line):
            self.limits[found[1], found[2]] = float(found[3])
            self.changes.append((clock(), found[2] + found[1], float(found[3])))
        return None

    def spoil_once(self, start, instead=""):
        def spoil(line):
            if not line.startswith(start):
                return line
            self.spoil = lambda line: line
            return instead

        self.spoil = spoil
