"""Questions at the terminal. Only a clear yes, typed after the question, is a yes."""

import asyncio
import os
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress

from knitrig_ground.errors import printable

SCREEN = threading.Lock()
"""Held while a question stands, so that a progress bar keeps off it."""

_unanswered: list[Future[bool]] = []


def confirm(question: str) -> bool:
    """Ask, and block until the answer comes."""
    _put(question)
    return _read_yes()


async def ask_at_terminal(question: str) -> bool:
    """Ask from a thread, so that control goes on, and a cancellation need not wait for it."""
    # A read cannot be called off. One left by an earlier question takes this one's answer.
    reading = bool(_unanswered) and not _unanswered[0].done()
    if not reading:
        _unanswered[:] = [Future()]
        _unanswered[0].set_running_or_notify_cancel()
    answer = _unanswered[0]

    def put_and_read() -> None:
        with SCREEN:
            answer.set_result(confirm(f"\n{question}"))

    if reading:
        threading.Thread(target=_put, args=[f"\n{question}"], daemon=True).start()
    else:
        threading.Thread(target=put_and_read, daemon=True).start()
    return await asyncio.wrap_future(answer)


def write_unlocked(text: str) -> None:
    """Write to standard error past its lock, which a stalled terminal would keep from others."""
    with suppress(OSError, ValueError, AttributeError):
        try:
            number = sys.stderr.fileno()
        except OSError:
            sys.stderr.write(text)
        else:
            os.write(number, text.encode(sys.stderr.encoding, "replace"))


def _put(question: str) -> None:
    _drop_typed_ahead()
    write_unlocked(printable(question, keep="\n") + " [y/N] ")


def _drop_typed_ahead() -> None:
    """At a terminal only: the answers in a pipe or a file are a script's, and meant to wait."""
    with suppress(OSError, ValueError, AttributeError):
        if not sys.stdin.isatty():
            return
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                msvcrt.getwch()
        else:
            import termios

            with suppress(termios.error):
                termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)


def _read_yes() -> bool:
    try:
        return _read_line().strip().lower() in ("y", "yes")
    except (OSError, ValueError, AttributeError):
        return False


def _read_line() -> str:
    """Unbuffered: Python aborts at exit if a thread is still inside `sys.stdin.readline`."""
    try:
        number = sys.stdin.fileno()
    except OSError:
        return sys.stdin.readline()
    line = b""
    while (byte := os.read(number, 1)) not in (b"", b"\n"):
        line += byte
    return line.decode(errors="replace")
