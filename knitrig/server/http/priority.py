"""Lets control go first when the cores are short."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_BELOW_NORMAL = 0x4000


def give_way(steps: int) -> None:
    """Lower this process's priority by so many steps of `nice`."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _BELOW_NORMAL)
    else:
        with suppress(OSError):
            niceness = os.nice(steps)
            # Linux may share the cores out by session first, and each child has its own.
            Path("/proc/self/autogroup").write_text(str(niceness))
