"""The compiled solver's cache."""

import os
import subprocess
import sys
import tempfile

import platformdirs
import pytest

from plant_models.errors import PlantError
from plant_models.solver import code_cache
from tests.support import ROOT


@pytest.fixture
def install(tmp_path, monkeypatch):
    """An empty install whose compiler hands over the real code at once, and counts its runs."""
    code_cache.compile_solver()
    code, compiles = code_cache._stored(), []
    (tmp_path / "install").mkdir()
    monkeypatch.setattr(code_cache, "_HERE", tmp_path / "install")
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "user" / name)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(code_cache, "_compile", lambda: compiles.append(1) or code)

    def start():
        code_cache.solver.cache_clear()
        ready = code_cache.is_compiled()
        before = len(compiles)
        code_cache.compile_solver()
        assert ready == (len(compiles) == before)
        return len(compiles)

    return start


def test_it_compiles_once(install):
    assert (install(), install()) == (1, 1)


def test_a_read_only_install_uses_the_users_folder(install, tmp_path):
    (tmp_path / "install" / "__pycache__").touch()  # Blocks the folder even for root.
    assert (install(), install()) == (1, 1)
    assert list((tmp_path / "user" / "knitrig").glob("solver-*.bin"))


def test_with_no_home_it_uses_a_temporary_folder_while_that_is_private(install, tmp_path):
    (tmp_path / "install" / "__pycache__").touch()
    (tmp_path / "user").touch()
    assert (install(), install()) == (1, 1)
    (tmp_path / f"knitrig-cache-{os.geteuid()}").chmod(0o777)
    assert (install(), install()) == (2, 3)


def test_a_damaged_file_is_replaced(install, tmp_path):
    install()
    (stored,) = tmp_path.rglob("*.bin")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert (install(), install()) == (2, 2)


def test_a_failed_compile_says_why(monkeypatch):
    failed = subprocess.CompletedProcess([], 1, b"", b"Traceback\nImportError: no numba\n")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: failed)
    with pytest.raises(PlantError, match=r"did not compile \(ImportError: no numba\)"):
        code_cache._compile()


def test_a_compiled_solver_runs_without_numba():
    code_cache.compile_solver()
    script = (
        "import sys; from plant_models.plant import *; from plant_models.elements import *;"
        "Plant(Drivetrain(inertia={'a': Inertia(inertia=1)})).advance(1);"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, timeout=60)
