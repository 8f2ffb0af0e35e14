"""Keeps the pauses of the interpreter and of the scheduler out of a loop that runs in real time."""

import gc
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SWITCH_INTERVAL = 0.0002
_SLICE_NS = 4_000_000
"""Just over the usual one. A longer one would hold up an abort on a crowded computer."""
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""Python has no function for that system call."""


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


def yield_at_once() -> None:
    """However nice a task is, Linux lets it finish its time slice, and control waits for that.

    From 6.12 on, a task with a shorter slice need not wait, so this one asks for a long one. As a
    batch task, it also never interrupts another when it wakes. New threads inherit both.
    """
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        if sys.maxsize > 2**32 and (call := _SCHED_SETATTR.get(os.uname().machine)):
            wishes = struct.pack("IIQiIQQQ", 48, os.SCHED_BATCH, 0, os.nice(0), 0, _SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(ctypes.c_long(call), 0, wishes, 0)
