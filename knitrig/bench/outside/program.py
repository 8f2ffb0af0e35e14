"""The user's controller as a child program: its ports, its output and its end."""

import asyncio
import os
import re
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from knitrig_ground.events import Printed, Sink

_PIECE = 4096
_PAUSE = 0.002
_MOST_RECORDED = 4 << 20
_LAST_PIECES = 16
_LAST_LINES = 20
_LAST_WORDS = 1.0


def variables(ports: Mapping[str, str]) -> dict[str, str]:
    """A shell could not name a variable with a hyphen, so each has a form with underscores too."""
    return {
        f"KNITRIG_BUS_{form.upper()}": port
        for name, port in ports.items()
        for form in (name, re.sub(r"\W", "_", name))
    }


class Program:
    """Threads read it, since starting or reading a process must not hold up the plant."""

    def __init__(self, command: str, ports: Mapping[str, str], journal: Sink) -> None:
        self.command = command
        self.status: int | None = None
        """Its exit status, if it ended by itself."""
        self._ports, self._journal = ports, journal
        self._loop = asyncio.get_running_loop()
        self._last: deque[bytes] = deque(maxlen=_LAST_PIECES)
        self._size = 0
        self._ending = False
        self._keeper: subprocess.Popen[bytes] | None = None
        self._readers: list[threading.Thread] = []
        self._lock = threading.Lock()

    @property
    def last_lines(self) -> list[str]:
        return _text(b"".join(tuple(self._last))).splitlines()[-_LAST_LINES:]

    def as_json(self) -> dict[str, Any]:
        return {"command": self.command, "status": self.status, "output": self.last_lines}

    async def start(self) -> None:
        await asyncio.to_thread(self._start)

    async def end(self) -> None:
        self._ending = True
        await asyncio.to_thread(self._end)
        if self._size > _MOST_RECORDED:
            self._size = 0
            self._tell(b"[its output was cut here, and this is the end]\n" + b"".join(self._last))

    def _start(self) -> None:
        pipe = subprocess.PIPE
        with self._lock:
            if self._ending:
                return
            self._keeper = keeper = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("keeper.py"), self.command],
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env={"PYTHONUNBUFFERED": "1", **os.environ, **variables(self._ports)},
                start_new_session=True,
            )
            for read, stream in ((self._listen, keeper.stdout), (self._wait, keeper.stderr)):
                self._readers.append(threading.Thread(target=read, args=(stream,), daemon=True))
                self._readers[-1].start()

    def _end(self) -> None:
        with self._lock:
            if (keeper := self._keeper) and keeper.stdin:
                keeper.stdin.close()
                keeper.wait()
                for reader in self._readers:
                    reader.join(_LAST_WORDS)

    def _listen(self, stream: IO[bytes]) -> None:
        """Whole lines where it can. The pause bounds what a program that babbles may cost."""
        held = b""
        with stream:
            while data := os.read(stream.fileno(), _PIECE):
                held += data
                cut = held.rfind(b"\n") + 1 or len(held) * (len(held) >= _PIECE)
                self._keep(held[:cut])
                held = held[cut:]
                time.sleep(_PAUSE)
        self._keep(held)

    def _keep(self, data: bytes) -> None:
        if data:
            self._last.append(data)
            self._size += len(data)
            if self._size <= _MOST_RECORDED:
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(self._tell, data)

    def _tell(self, data: bytes) -> None:
        Printed(_text(data)).tell(self._journal, self._loop.time())

    def _wait(self, stream: IO[bytes]) -> None:
        with stream:
            said = stream.readline()
            try:
                status = int(said)
            except ValueError:  # The keeper itself has ended.
                status = 1
                self._keep(said + stream.read())
        if not self._ending:
            time.sleep(25 * _PAUSE)  # Its last words are still on their way.
            self.status = status


def _text(data: bytes) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n")
