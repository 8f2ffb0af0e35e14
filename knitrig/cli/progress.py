"""A progress bar that cannot hold up control.

It is ours because an update of rich's waits for a lock that is held while the terminal is
written to, and a terminal can stall: Ctrl-S, or a dropped SSH link.
"""

import shutil
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic
from typing import Any

from knitrig.bench.cycle_progress import CycleProgress
from knitrig.bench.fanout import Listener
from knitrig.bench.prompts import SCREEN, write_unlocked
from knitrig_ground.errors import printable
from knitrig_ground.events import StepBegun, typed

PERIOD = 0.5
"""A test that is over sooner shows no bar."""
_CELLS = 20


class _Bar(Listener):
    """Control only leaves the newest step here; a thread draws it."""

    def __init__(self, title: str) -> None:
        self.over = threading.Event()
        self._title = title
        self._step: StepBegun | None = None
        self._cycles = CycleProgress()

    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        if isinstance(step := typed(kind, data), StepBegun):
            self._step = step
        else:  # By the clock on the wall, which virtual time outruns.
            self._cycles.see(monotonic(), step)

    def draw(self) -> None:
        began, width = monotonic(), 0
        while not self.over.wait(PERIOD):
            if self._step and SCREEN.acquire(blocking=False):
                width = shutil.get_terminal_size().columns - 1
                line = self._line(self._step, monotonic() - began)
                write_unlocked(f"\r{line:<{width}.{width}}")
                SCREEN.release()
        if width:
            write_unlocked(f"\r{'':<{width}}\r")

    def _line(self, step: StepBegun, spent: float) -> str:
        done, total = (step.number or 1) - 1, step.of or 1
        cells = "#" * (_CELLS * done // total)
        clock = f"{timedelta(seconds=round(spent))}"
        if done >= _CELLS:  # Fewer steps than that are too unlike each other to tell by.
            clock = f"{timedelta(seconds=round(spent * (total - done) / done))} left"
        place = f"step {done + 1}/{total}"
        if cycles := self._cycles.status:
            place = f"cycle {min(cycles.done + 1, cycles.planned)}/{cycles.planned}"
            place += f" (cycle {cycles.first_failed} failed)" if cycles.first_failed else ""
            left = cycles.time_left
            clock = f"{timedelta(seconds=round(left or spent))}" + " left" * bool(left)
        line = f"[{cells:-<{_CELLS}}] {place}, {clock}  {self._title}"
        return printable(f"{line}: {step.text}")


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
