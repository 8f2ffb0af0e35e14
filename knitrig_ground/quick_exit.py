"""Ends one of our own processes without the interpreter's last collections."""

import atexit
import gc

from knitrig_ground.registry import REGISTRIES


def exit_quickly() -> None:
    """They take a fifth of a short command's time, only to free what the system frees anyway."""
    atexit.unregister(_leave_the_heap)
    atexit.register(_leave_the_heap)


def _leave_the_heap() -> None:
    # We close what we open, but a plugin may count on them to flush a file.
    if not any(registry.plugins() for registry in REGISTRIES.values()):
        gc.freeze()
