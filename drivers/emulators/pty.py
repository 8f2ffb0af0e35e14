"""An emulated bus on a pseudo-terminal. This is the emulators' only POSIX code."""

import asyncio
import os
import sys
import tempfile
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.self_declaration import Marking
from drivers.links.link import LinkError
from drivers.recognition import PTY_FOLDER, PTY_NAME
from drivers.wiring import BusPlan

assert sys.platform != "win32"  # mypy skips the rest there

_LOOK_EVERY = 0.005  # nothing announces that a program has opened a pty
_READ_SIZE = 256  # a flood is served in pieces, between which the plant moves on
_MOST_UNREAD = 1 << 18  # a pty holds only some milliseconds of a fast stream; USB drivers hold more


@contextmanager
def serve_pty(bus: EmulatedBus, plan: BusPlan | None = None) -> Iterator[str]:
    """Yield a path that, like one in /dev/serial/by-id, follows the port to each new name."""
    with tempfile.TemporaryDirectory(prefix=PTY_FOLDER) as folder:
        port = _Pty(bus, plan, Path(folder) / PTY_NAME)
        try:
            yield str(port.path)
        finally:
            port.close()


class _Pty:
    """Attached to the bus only while a program has it open, so that no old bytes wait for one."""

    def __init__(self, bus: EmulatedBus, plan: BusPlan | None, path: Path) -> None:
        self.path = path
        self._bus, self._plan = bus, plan
        self._loop = asyncio.get_running_loop()
        self._fd: int | None = None
        self._attached = False
        self._unread = bytearray()
        self._timer: asyncio.TimerHandle
        self._look()

    def close(self) -> None:
        self._vanish()
        self._timer.cancel()

    def _look(self) -> None:
        self._timer = self._loop.call_later(_LOOK_EVERY, self._look)
        if not self._bus.plugged_in:
            self._vanish()
        elif self._fd is None:
            self._appear()
        elif (data := _read(self._fd)) is not None:
            with suppress(LinkError):
                self._bus.attach(self._send, self._vanish)
                self._attached = True
                self._marking = Marking(self._plan, self._send, self._bus.receive)
                self._timer.cancel()
                self._loop.add_reader(self._fd, self._receive, self._fd)
                if data:
                    self._marking.receive(data)

    def _appear(self) -> None:
        self._fd, far_end = os.openpty()
        tty.setraw(far_end)
        self.path.symlink_to(os.ttyname(far_end))
        os.close(far_end)
        os.set_blocking(self._fd, False)

    def _vanish(self, why: str = "") -> None:
        if self._fd is not None:
            self._detach(self._fd)
            self.path.unlink(missing_ok=True)
            os.close(self._fd)
            self._fd = None

    def _detach(self, fd: int) -> None:
        if self._attached:
            self._attached = False
            self._loop.remove_reader(fd)
            self._loop.remove_writer(fd)
            self._unread.clear()
            self._bus.detach()
            self._timer = self._loop.call_later(_LOOK_EVERY, self._look)

    def _receive(self, fd: int) -> None:
        if (data := _read(fd)) is None:
            self._detach(fd)
        elif data:
            self._marking.receive(data)

    def _send(self, data: bytes) -> None:
        if self._fd is not None and len(self._unread) < _MOST_UNREAD:
            is_waiting = bool(self._unread)
            self._unread += data
            if not is_waiting and not self._flush(self._fd):
                self._loop.add_writer(self._fd, self._drain, self._fd)

    def _drain(self, fd: int) -> None:
        if self._flush(fd):
            self._loop.remove_writer(fd)

    def _flush(self, fd: int) -> bool:
        with suppress(OSError):  # it is full, or closed, which the reader finds out
            del self._unread[: os.write(fd, self._unread)]
        return not self._unread


def _read(fd: int) -> bytes | None:
    """What has come; None if no program has the port open."""
    try:
        return os.read(fd, _READ_SIZE) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None
