"""Keeps the compiled solver in the user's cache folder, so that only the first run compiles it.

A file is named for the solver's source, LLVM's version and the processor, and not for where or
when knitrig was installed. So environments share it, and one for another processor is passed over.
"""

import contextlib
import ctypes
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import llvmlite
import platformdirs

from plant_models.solver import processor

SYMBOL = "knitrig_run"
KEPT = 32
"""So many files are kept, those last used. Each has about 40 kB."""

_HERE = Path(__file__).parent
_SEAL = hashlib.sha256().digest_size
_AT, _WHOLE = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(_WHOLE, _AT, _AT, _WHOLE, _AT, _WHOLE, _AT, _WHOLE, ctypes.c_double)


@cache
def solver() -> Callable[..., int]:
    """The function `main_loop.run`, compiled first if need be. It releases the GIL."""
    code = _stored()
    if code is None:
        code = _compile()
        _store(code)
    return _RUN(processor.loaded(code, SYMBOL))


def is_compiled() -> bool:
    """Whether the solver is ready, in this process or on disk, so that no compile is ahead."""
    return bool(solver.cache_info().currsize) or _stored() is not None


def compile_solver() -> None:
    """Compile the solver now, or load it from disk, rather than at the first step."""
    solver()


@cache
def _file_name() -> str:
    digest = hashlib.sha256(repr((llvmlite.__version__, processor.description())).encode())
    for path in sorted(_HERE.glob("*.py")):
        digest.update(path.read_bytes())
    return f"solver-{digest.hexdigest()[:16]}.bin"


def _folders() -> Iterator[Path]:
    # platformdirs heeds it only on some systems, and one workflow should serve for all.
    if (named := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        yield named / "knitrig"
    else:
        with contextlib.suppress(RuntimeError):  # The user has no home.
            if (folder := platformdirs.user_cache_path("knitrig")).is_absolute():
                yield folder
    if sys.platform != "win32":
        # For a service, or a container's user. What lies there is run, so it must be ours alone.
        with contextlib.suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"knitrig-cache-{os.geteuid()}")
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if (found.st_uid, found.st_mode & 0o777) == (os.geteuid(), 0o700):
                yield folder


def _seal(code: bytes) -> bytes:
    """A damaged file would crash the process, and so would another's under this name."""
    return hashlib.sha256(_file_name().encode() + code).digest()


def _stored() -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            sealed = (path := folder / _file_name()).read_bytes()
            if sealed[:_SEAL] == _seal(sealed[_SEAL:]):
                with contextlib.suppress(OSError):
                    os.utime(path)
                return sealed[_SEAL:]
    return None


def _store(code: bytes) -> None:
    """Write to the first folder that allows it. With none, each process compiles for itself.

    Two processes may both get here. Each renames a whole file into place, so neither need wait.
    """
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"{_file_name()}.{os.urandom(8).hex()}"
            try:
                draft.write_bytes(_seal(code) + code)
                draft.replace(folder / _file_name())
            finally:
                draft.unlink(missing_ok=True)
            _prune(folder)
            return


def _prune(folder: Path) -> None:
    """Drafts that killed processes left behind count as files, and so go in their turn."""
    with contextlib.suppress(OSError):  # Another process is doing the same.
        others = [path for path in folder.glob("solver-*.bin*") if path.name != _file_name()]
        others.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        for path in others[KEPT - 1 :]:
            path.unlink()


def _compile() -> bytes:
    from plant_models.solver.compiler import machine_code

    return machine_code(SYMBOL)
