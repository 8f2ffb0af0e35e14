"""A progress bar that cannot hold up control.

It is ours because an update of rich's waits for a lock that is held while the terminal is
written to, and a terminal can stall: Ctrl-S, or a dropped SSH link.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from knitrig.bench.fanout import Listener
from knitrig.bench.prompts import SCREEN, write_unlocked
from knitrig_ground.errors import printable

PERIOD = 0.5
"""A test that is over sooner shows no bar."""
_CELLS = 20


class _Bar(Listener):
    """Control only leaves the newest step here; a thread draws it."""

    def __init__(self, title: str) -> None:
        self.over = threading.Event()
        self._title = title
        self._step: Mapping[str, Any] = {}

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if kind == "step":
            self._step = data

    def draw(self) -> None:
        began, width = time.monotonic(), 0
        while not self.over.wait(PERIOD):
            if self._step and SCREEN.acquire(blocking=False):
                width = shutil.get_terminal_size().columns - 1
                write_unlocked(f"\r{self._line(time.monotonic() - began):<{width}.{width}}")
                SCREEN.release()
        if width:
            write_unlocked(f"\r{'':<{width}}\r")

    def _line(self, spent: float) -> str:
        step = self._step
        done, total = step["number"] - 1, step["of"]
        cells = "#" * (_CELLS * done // total)
        clock = f"{timedelta(seconds=round(spent))}"
        if done >= _CELLS:  # Fewer steps than that are too unlike each other to tell by.
            clock = f"{timedelta(seconds=round(spent * (total - done) / done))} left"
        line = f"[{cells:-<{_CELLS}}] step {done + 1}/{total}, {clock}  {self._title}"
        return printable(f"{line}: {step['text']}")


@contextmanager
def progress_bar(title: str) -> Iterator[Listener | None]:
    """A listener for one test, or None unless standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    bar = _Bar(title)
    thread = threading.Thread(target=bar.draw, name="progress bar", daemon=True)
    thread.start()
    try:
        yield bar
    finally:
        bar.over.set()
        thread.join(PERIOD)
