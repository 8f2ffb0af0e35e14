"""soak.py puts this in each process of `knitrig serve`, to see what does not show from outside.

On SIGUSR1 a process writes how many tasks it has. The emulator also lists its contacts' moves.
"""

import asyncio
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ["SOAK_FOLDER"])


def count_tasks() -> None:
    gc.collect()
    (FOLDER / f"{os.getpid()}.tasks").write_text(f"{len(asyncio.all_tasks())}\n")


def watch_contacts() -> None:
    from knitrig.simulation.machine import Machine

    make, moves = Machine.__init__, (FOLDER / "contacts").open("w", buffering=1)

    def watched(machine: Machine, *arguments: Any, **keys: Any) -> None:
        make(machine, *arguments, **keys)
        machine.on_contact = lambda at, role, on: print(at, role, int(on), file=moves)

    Machine.__init__ = watched  # type: ignore[assignment, method-assign]


signal.signal(
    signal.SIGUSR1, lambda *_: asyncio.get_running_loop().call_soon_threadsafe(count_tasks)
)
if "knitrig.simulation.child" in sys.orig_argv:
    watch_contacts()
