"""Two programs cannot hold one bench: each port has a lock, which dies with its process."""

import hashlib
import os
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import lock_descriptor, unlock_descriptor

from drivers.settings import BusSettings
from knitrig_ground.errors import InputError, Problem


def port_id(bus: BusSettings) -> str:
    """A name for a port, whatever its host is called.

    A link to a serial port is not followed, since after an unplugging its old target may be
    another bench's. Such a port is also opened exclusively, which covers its other names.
    """
    endpoint = bus.endpoint
    target = endpoint.target
    if endpoint.tcp_port:
        with suppress(OSError, UnicodeError):
            target = socket.gethostbyname(target)
        target = f"{target}:{endpoint.tcp_port}"
    return hashlib.sha256(target.casefold().encode()).hexdigest()[:16]


@contextmanager
def holding(buses: Mapping[str, BusSettings]) -> Iterator[None]:
    """Raises InputError, with nothing sent, if another program has one of the ports."""
    # One folder for all users, whatever their own settings say.
    folder = Path("/tmp" if os.name == "posix" else tempfile.gettempdir())
    with ExitStack() as held:
        for name, bus in buses.items():
            file = _open_shared(folder / f"knitrig-{port_id(bus)}.lock")
            held.callback(os.close, file)
            if not lock_descriptor(file, blocking=False):
                message = f"another program holds {bus.port}; stop it first, or use its dashboard"
                raise InputError(Problem(message, key=f"bus.{name}.port"))
            held.callback(unlock_descriptor, file)
        yield


def _open_shared(path: Path) -> int:
    """FileLock refuses a file that another user left. Nothing is read from it, or written."""
    if sys.platform == "win32":
        return os.open(path, os.O_RDWR | os.O_CREAT)
    try:
        file = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL)
    except FileExistsError:
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    os.fchmod(file, 0o644)
    return file
