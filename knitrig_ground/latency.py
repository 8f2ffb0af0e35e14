"""Keeps the interpreter's own pauses out of a loop that runs in real time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_INTERVAL = 0.0002


@contextmanager
def prompt() -> Iterator[None]:
    """A full collection takes some 50 ms, and another thread may keep the lock for 5 ms."""
    interval = sys.getswitchinterval()
    gc.freeze()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()
