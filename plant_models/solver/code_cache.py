"""Keeps the compiled solver on disk, and loads it without Numba.

Numba's own cache needs Numba imported and set up, which takes seconds at every start.
"""

import contextlib
import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from plant_models.errors import PlantError

SYMBOL = "knitrig_run"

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
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    run: Any = _RUN(engine.get_function_address(SYMBOL))
    engine.detach()  # Never freed: a thread may still be in the code as Python shuts down.
    function: Callable[..., int] = run
    return function


def is_compiled() -> bool:
    """Whether the solver is ready, in this process or on disk, so that no compile is ahead."""
    return bool(solver.cache_info().currsize) or _stored() is not None


def compile_solver() -> None:
    """Compile the solver now, or load it from disk, rather than at the first step."""
    solver()


def target_machine() -> Any:
    """LLVM's description of this computer."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


def _processor() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _file_name() -> str:
    digest = hashlib.sha256(repr((llvmlite.__version__, _processor())).encode())
    for path in sorted(_HERE.glob("*.py")):
        digest.update(path.read_bytes())
    return f"solver-{digest.hexdigest()[:16]}.bin"


def _folders() -> Iterator[Path]:
    yield _HERE / "__pycache__"
    from platformdirs import user_cache_path

    with contextlib.suppress(RuntimeError):  # The user has no home.
        if (folder := user_cache_path("knitrig")).is_absolute():
            yield folder
    if sys.platform != "win32":
        # For a service, or a container's user. What lies there is run, so it must be ours alone.
        with contextlib.suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"knitrig-cache-{os.geteuid()}")
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if (found.st_uid, found.st_mode & 0o777) == (os.geteuid(), 0o700):
                yield folder


def _stored() -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            sealed = (folder / _file_name()).read_bytes()
            # A damaged file would crash the process.
            if sealed[:_SEAL] == hashlib.sha256(sealed[_SEAL:]).digest():
                return sealed[_SEAL:]
    return None


def _store(code: bytes) -> None:
    """Write to the first folder that allows it. With none, each process compiles for itself."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"{_file_name()}.{os.getpid()}"
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(folder / _file_name())
            finally:
                draft.unlink(missing_ok=True)
            return


def _compile() -> bytes:
    settings = {key: text for key, text in os.environ.items() if not key.startswith("NUMBA_")}
    path = os.pathsep.join([str(_HERE.parent.parent), *filter(None, sys.path)])
    done = subprocess.run(
        [sys.executable, "-P", "-m", "plant_models.solver.compiler"],
        env=settings | {"NUMBA_OPT": "0", "PYTHONPATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        reason = lines[-1] if lines else f"exit status {done.returncode}"
        raise PlantError(f"the plant solver did not compile ({reason}); check that numba works")
    return done.stdout
