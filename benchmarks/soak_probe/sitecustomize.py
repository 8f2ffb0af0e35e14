"""soak.py puts this in each process of `knitrig serve`, to see what does not show from outside.

On SIGUSR1 a process writes what it holds after a collection. The emulator also lists its
contacts' moves.
"""

import asyncio
import ctypes
import gc
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ["SOAK_FOLDER"])


class _Heap(ctypes.Structure):
    """glibc's `mallinfo2`."""

    _fields_ = (("fields", ctypes.c_size_t * 10),)


def malloc_in_use() -> int:
    """NumPy's, SQLite's and Python's larger blocks, without the gaps between them."""
    if (ask := getattr(ctypes.CDLL(None), "mallinfo2", None)) is None:
        return 0
    ask.restype = _Heap
    fields = ask().fields
    return int(fields[4] + fields[7])  # In mappings of their own, and in the arenas.


def take_stock() -> None:
    gc.collect()
    held = {"tasks": len(asyncio.all_tasks()), "blocks": sys.getallocatedblocks()}
    (FOLDER / f"{os.getpid()}.stock").write_text(
        json.dumps(held | {"malloc": malloc_in_use()}) + "\n"
    )


def watch_contacts() -> None:
    from knitrig.simulation.machine import Machine

    make, moves = Machine.__init__, (FOLDER / "contacts").open("w", buffering=1)

    def watched(machine: Machine, *arguments: Any, **keys: Any) -> None:
        make(machine, *arguments, **keys)
        machine.on_contact = lambda at, role, on: print(at, role, int(on), file=moves)

    Machine.__init__ = watched  # type: ignore[assignment, method-assign]


signal.signal(
    signal.SIGUSR1, lambda *_: asyncio.get_running_loop().call_soon_threadsafe(take_stock)
)
if "knitrig.simulation.child" in sys.orig_argv:
    watch_contacts()
