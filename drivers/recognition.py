"""Tells knitrig's own emulator from a real device, at the far end of a real port.

The emulator sends MARK ahead of all else. A Modbus master of another make would stumble over
that, so on Modbus it waits to be asked, in a way that is nothing to a real device. The sign is
in the bytes, so it passes any forwarder. It labels results, and relaxes no safety rule.
"""

import asyncio
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from drivers.links.link import Link, LinkError, LinkOpener, LossHandler, Receiver
from drivers.wiring import BusPlan
from knitrig_ground.sentences import quoted, saying

MARK = b"\t  \t \t\t  \t\t \t   "
"""Blanks, with no line end: they begin no frame, and a reader of text passes over them."""
TRANSACTION = b"\x6b\x6e"
"""Asks on Modbus TCP, as the id of a connection's first request. A server may be given any id."""
QUESTION = bytes.fromhex("f903 6b6e 0001 ec4b")
"""Asks on a serial Modbus line: a read of unit 249, which the standard keeps from all devices."""
PTY_FOLDER, PTY_NAME = "knitrig-", "tty"

_TURNAROUND = 0.03


def is_emulated_pty(port: str) -> bool:
    """By the name that the emulator gave it, or by any other name of the same pty."""
    path = Path(port)
    with suppress(OSError):
        if path.is_symlink() and _is_named_so(path.readlink()):
            return True
        for served in Path(tempfile.gettempdir()).glob(f"{PTY_FOLDER}*/{PTY_NAME}"):
            with suppress(OSError):
                # A killed emulator leaves its link behind, and its number goes to a newer pty.
                is_current = served.lstat().st_ctime >= path.stat().st_ctime - 0.05
                if is_current and served.samefile(path):
                    return True
    return _is_named_so(path)


def _is_named_so(path: Path) -> bool:
    return path.name == PTY_NAME and path.parent.name.startswith(PTY_FOLDER)


class Recognition:
    """Learns which buses are emulated as their ports are opened."""

    def __init__(self, on_found: Callable[[], object] = lambda: None) -> None:
        self.emulated: set[str] = set()
        self._real: set[str] = set()
        self._on_found = on_found

    def opener(self, plan: BusPlan, open_link: LinkOpener) -> LinkOpener:
        if is_emulated_pty(plan.settings.port):
            self.emulated.add(plan.name)
            return open_link
        must_ask = plan.first.profile.layout.marks_when_asked

        def judge(is_emulated: bool) -> None:
            if is_emulated:
                self._real.discard(plan.name)
                self.emulated.add(plan.name)
                self._on_found()
            else:
                self._real.add(plan.name)

        async def open_watched(receive: Receiver, on_loss: LossHandler) -> Link:
            link = _WatchedLink(receive, on_loss, judge, must_ask and plan.is_plain_tcp)
            await link.open(open_link)
            if not link.marked.is_set():  # Another device may have taken the emulator's place.
                self.emulated.discard(plan.name)
            # Once a real device has answered, no question stands before a frame that stops it.
            if must_ask and not plan.is_plain_tcp and plan.name not in self._real:
                await link.ask(len(QUESTION + MARK) * plan.byte_time + _TURNAROUND)
            return link

        return open_watched


class _WatchedLink:
    """Looks at a link's first bytes. The driver sees neither the question nor the mark."""

    def __init__(
        self, receive: Receiver, on_loss: LossHandler, judge: Callable[[bool], None], by_id: bool
    ) -> None:
        self.marked = asyncio.Event()
        self._receive, self._on_loss, self._judge = receive, on_loss, judge
        self._must_swap_id, self._own_id = by_id, b""
        self._head: bytes | None = b""
        self._is_asking = False
        self._lost_meanwhile: str | None = None

    async def open(self, open_link: LinkOpener) -> None:
        self._link = await open_link(self._hear, self._lose)

    async def ask(self, patience: float) -> None:
        """The line is kept quiet meanwhile. A mark that comes later still counts."""
        self._is_asking = True
        try:
            self._link.write(QUESTION)
            with suppress(TimeoutError):
                await asyncio.wait_for(self.marked.wait(), patience)
            if self._lost_meanwhile is not None:
                raise LinkError(
                    saying(
                        "{why}; check that no other program is connected",
                        why=quoted(self._lost_meanwhile),
                    )
                )
        except BaseException:
            await self._link.close()
            raise
        self._is_asking = False
        head = self._head or b""
        self._head = head if MARK.startswith(head) else b""

    def write(self, data: bytes) -> None:
        if self._must_swap_id:
            self._must_swap_id, self._own_id, data = False, data[:2], TRANSACTION + data[2:]
        self._link.write(data)

    async def close(self) -> None:
        await self._link.close()

    def _lose(self, reason: str) -> None:
        if self._is_asking:
            self._lost_meanwhile = reason
        else:
            self._on_loss(reason)

    def _hear(self, data: bytes) -> None:
        if self._head is None:
            self._receive(data)
            return
        head = self._head + data
        if MARK in head:
            head = head.partition(MARK)[2]
            self.marked.set()
            self._judge(True)
        awaits_id = bool(self._own_id) and len(head) < len(TRANSACTION)
        if self._is_asking or awaits_id or MARK.startswith(head):
            self._head = head
            return
        self._head = None
        if not self.marked.is_set():
            self._judge(False)
        if self._own_id and head.startswith(TRANSACTION):
            head = self._own_id + head[len(TRANSACTION) :]
        elif self._own_id and head.startswith(TRANSACTION[::-1]):  # so that probe can name that
            head = self._own_id[::-1] + head[len(TRANSACTION) :]
        self._receive(head)
