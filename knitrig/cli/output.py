"""What commands print: results on standard output, everything else on standard error.

All of it is made printable, since users' text must not steer the terminal.
"""

import atexit
import errno
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue
from threading import Event
from typing import TYPE_CHECKING

from knitrig_ground.errors import printable

if TYPE_CHECKING:
    from rig_configs.rig import Rig

PASSED, FAILED, BAD_INPUT, RIG_FAULT = range(4)
json_begun = Event()
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def _unless_hung_up() -> Iterator[None]:
    """With no terminal the exit status must still be the run's, but a full disk is an error."""
    try:
        yield
    except OSError as error:
        if error.errno in _FULL:
            # Or else what is still in the buffer would fail again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise OSError(error.errno, error.strerror, "standard output") from None


def say(text: str = "") -> None:
    with _unless_hung_up():
        print(printable(text, keep="\n"), flush=True)


def warn(text: str) -> None:
    with suppress(OSError):
        print(printable(text, keep="\n"), file=sys.stderr, flush=True)


def say_json(data: object) -> None:
    """Standard output has room for one object, so any after the first is dropped."""
    if not json_begun.is_set():
        text = json.dumps(data, allow_nan=False)
        json_begun.set()
        say(text)


def answer(as_json: bool, data: object, text: str) -> None:
    if as_json:
        say_json(data)
    else:
        say(text)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        table.add_column(Text(printable(title, keep="\n")), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell, keep="\n")) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    with _unless_hung_up():
        console.print(table)


@contextmanager
def counting(title: str) -> Iterator[Callable[[int, int], None] | None]:
    """A function to tell how many are done, and of how many; None unless on a terminal.

    It may wait for the terminal, so it is only for work that controls nothing.
    """
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def log_from_a_thread() -> None:
    """A terminal that is paused must not hold up the control loop that has something to say."""
    if logging.getLogger().handlers:
        return
    lines: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.basicConfig(format="%(message)s", handlers=[QueueHandler(lines)])
    writer = QueueListener(lines, logging.StreamHandler())
    writer.start()
    atexit.register(writer.stop)


def compile_solver(rig: "Rig") -> None:
    """Say so when the solver must first be compiled."""
    if rig.plant is None or rig.plant.models:
        return
    from plant_models import plant
    from rig_configs.consistency import require_solvable

    require_solvable(rig)
    if not plant.is_compiled():
        warn("Compiling the plant solver. This happens once, and takes a second or two.")
        plant.compile_solver()
