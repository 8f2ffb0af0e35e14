"""The compiled solver's cache."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import platformdirs
import pytest

from plant_models.solver import code_cache, processor
from tests.support import ROOT


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A user with no cache, whose compiler hands over the real code at once and counts its runs."""
    code_cache.compile_solver()
    code, compiles = code_cache._stored() or code_cache._compile(), []
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "user" / name)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(code_cache, "_compile", lambda: compiles.append(1) or code)

    def start():
        code_cache.solver.cache_clear()
        code_cache._file_name.cache_clear()
        ready = code_cache.is_compiled()
        before = len(compiles)
        code_cache.compile_solver()
        assert ready == (len(compiles) == before)
        return len(compiles)

    yield start
    code_cache._file_name.cache_clear()


def test_it_compiles_once_into_the_users_folder(install, tmp_path):
    assert (install(), install()) == (1, 1)
    assert [path.parent for path in tmp_path.rglob("solver-*")] == [tmp_path / "user" / "knitrig"]


@pytest.mark.parametrize(("named", "used"), [("{}/kept", "kept"), ("relative", "user")])
def test_xdg_cache_home_is_heeded_if_it_is_absolute(install, tmp_path, monkeypatch, named, used):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", named.format(tmp_path))
    assert (install(), install()) == (1, 1)
    assert [path.parent for path in tmp_path.rglob("solver-*")] == [tmp_path / used / "knitrig"]


def test_an_install_elsewhere_shares_it_unless_its_source_differs(install, tmp_path, monkeypatch):
    install()
    copy = shutil.copytree(code_cache._HERE, tmp_path / "new", copy_function=shutil.copyfile)
    monkeypatch.setattr(code_cache, "_HERE", copy)
    assert install() == 1
    (copy / "series.py").write_text("")
    assert install() == 2


def test_another_processors_code_is_never_run_and_both_are_kept(install, tmp_path, monkeypatch):
    install()
    (ours,) = tmp_path.rglob("*.bin")
    triple, model, features = processor.description()
    with monkeypatch.context() as patch:
        patch.setattr(processor, "description", lambda: (triple, model, features + ",-avx512f"))
        assert install() == 2
    assert install() == 2
    (theirs,) = {*tmp_path.rglob("*.bin")} - {ours}
    theirs.replace(ours)
    assert install() == 3


def test_with_no_home_it_uses_a_temporary_folder_while_that_is_private(install, tmp_path):
    (tmp_path / "user").touch()  # Blocks the folder even for root.
    assert (install(), install()) == (1, 1)
    (tmp_path / f"knitrig-cache-{os.geteuid()}").chmod(0o777)
    assert (install(), install()) == (2, 3)


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:-100], lambda whole: b"", lambda whole: whole[:-1] + b"?"]
)
def test_a_damaged_file_is_replaced(install, tmp_path, damage):
    install()
    (stored,) = tmp_path.rglob("*.bin")
    stored.write_bytes(damage(stored.read_bytes()))
    assert (install(), install()) == (2, 2)


def test_a_reader_finds_the_whole_file_while_others_write_it(install, tmp_path):
    install()
    code = code_cache._stored()
    with ThreadPoolExecutor(4) as pool:
        read = pool.map(lambda _: code_cache._store(code) or code_cache._stored(), range(60))
        assert all(each == code for each in read)
    assert len(list(tmp_path.rglob("solver-*"))) == 1


def test_only_the_files_last_used_are_kept(install, tmp_path, monkeypatch):
    install()
    (used,) = tmp_path.rglob("*.bin")
    os.utime(used, (1, 1))
    others = [used.with_name(f"solver-{n}.bin") for n in range(code_cache.KEPT + 5)]
    for age, path in enumerate([*others, used.with_name("notes.txt")]):
        path.touch()
        os.utime(path, (1000 - age, 1000 - age))
    install()
    monkeypatch.setattr(code_cache.llvmlite, "__version__", "another")
    assert install() == 2
    left = {*used.parent.iterdir()}
    assert len(left) == code_cache.KEPT + 1
    assert left > {used, used.with_name("notes.txt"), *others[: code_cache.KEPT - 2]}


def test_a_compiled_solver_runs_without_the_compiler():
    code_cache.compile_solver()
    script = (
        "import sys; from plant_models.plant import *; from plant_models.elements import *;"
        "Plant(Drivetrain(inertia={'a': Inertia(inertia=1)})).advance(1);"
        "sys.exit('plant_models.solver.compiler' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, timeout=60)
