"""Cuts bytes into lines, for a stream and for replies. No I/O."""

import re

from drivers.exchange.framing import Framing
from drivers.exchange.request import RefusedError
from drivers.stream.framer import Row
from drivers.text.template import Template
from knitrig_ground.sentences import saying

_LONGEST_LINE = 256
_NUMERIC = re.compile(rb"[-+.,0-9]")  # what a prompt lacks


class Lines:
    """Any of CR, LF and both ends a line. It holds one line at most."""

    def __init__(self) -> None:
        self.rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        pieces = (self.rest + data).replace(b"\n", b"\r").split(b"\r")
        # A line driver that switches on can make a zero byte. An endless line stays too long.
        *lines, self.rest = (piece.lstrip(b"\0")[: _LONGEST_LINE + 1] for piece in pieces)
        return [line for line in lines if line.strip()]


class LineFramer:
    """The first line is dropped: listening may have begun in the middle of a number."""

    def __init__(self, template: Template, size: int) -> None:
        self.size = size
        self.complaint = ""
        self._read = template.parse
        self._lines = Lines()
        self._begun = self._fitted = False

    def feed(self, data: bytes) -> list[Row | None]:
        lines = self._lines.feed(data)
        if lines and not self._begun:
            self._begun, lines = True, lines[1:]
        rows = [self._read(line) if len(line) <= _LONGEST_LINE else None for line in lines]
        if not self._fitted:  # a banner before the first reading is no loss
            rows = rows[next((n for n, row in enumerate(rows) if row), len(rows)) :]
            self._fitted = bool(rows)
        return rows


class LineFraming(Framing):
    """The reply is the first line after the request, its echo apart."""

    def __init__(self, template: Template | None, size: int) -> None:
        self._template, self._size = template, size
        self._lines = Lines()
        self._sent = b""
        self._is_torn = False

    def frame(self, unit: int, request: bytes, now: float) -> bytes:
        # The end of a late reply, such as the 5 of 12.5, would pass for a whole reading.
        self._is_torn = bool(_NUMERIC.search(self._lines.rest))
        self._lines, self._sent = Lines(), request
        return request

    def overhear(self, data: bytes) -> None:
        self._lines.feed(data)

    def feed(self, data: bytes) -> bytes | None:
        for line in self._lines.feed(data):
            if line.strip() == self._sent.strip():
                self.echoes = True
            elif self._is_torn:
                self._is_torn = False
            elif self._may_answer(line):
                return line
        return None

    def _may_answer(self, line: bytes) -> bool:
        return True

    def reply_size(self, request: bytes) -> int:
        return self._size

    @property
    def is_answering(self) -> bool:
        return bool(self._lines.rest)

    def describe(self, unit: int, request: bytes) -> str:
        return saying("asking {request}", request=repr(request.decode()))

    def diagnose(self) -> str:
        if self.is_answering:
            return saying("bytes came but no line; check the baud and the parity")
        return saying("check the power, the cable, the baud, and that it is on its main screen")

    def refusal(self, reply: bytes) -> RefusedError | None:
        if len(reply) <= _LONGEST_LINE and self._template and self._template.parse(reply):
            return None
        shown = ascii(reply[:40].decode("latin-1"))
        return RefusedError(
            saying(
                "{shown}, which is no reading; set its output format to fit the profile's line",
                shown=shown,
            )
        )

    def reset(self) -> None:
        self.echoes = False
