"""Whichever command replaces a file, only its contents change."""

import os
import stat

import pytest

from knitrig import InputError, export_record, load_rig, simulate, sweep, write_report
from knitrig.records.errors import RecordError
from knitrig.records.files import replacing
from tests.knitrig.records.runs import finished_run
from tests.support import CASES

STEP = CASES / "glove-step.toml"


def swept():
    return sweep(STEP, {"plant.shaft.belt.stiffness": [1, 2]}, duration=0.1, workers=1)


WRITERS = {
    **dict.fromkeys(("a.csv", "a.mat", "a.mf4", "a.tdms", "a.parquet"), export_record),
    "report.html": write_report,
    "rig.toml": lambda _, file: load_rig(STEP).document.write(file),
    "samples.csv": lambda _, file: simulate(STEP, 0.1, sample_period=0.01).write_csv(file),
    "sweep.csv": lambda _, file: swept().write_csv(file),
    "sweep.png": lambda _, file: swept().plot(file),
}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return finished_run(tmp_path_factory.mktemp("runs"))


@pytest.mark.parametrize("name", WRITERS)
def test_a_link_stays_a_link_and_a_private_file_private(tmp_path, record, name):
    (tmp_path / "kept").mkdir()
    real, link = tmp_path / "kept" / name, tmp_path / name
    real.touch(0o600)
    if os.geteuid() == 0:
        os.chown(real, 1234, 5678)
    os.utime(real, (0, 0))
    link.symlink_to(f"kept/{name}")
    before = real.stat()
    WRITERS[name](record, link)
    after = real.stat()
    assert link.is_symlink() and after.st_size > 0 and after.st_mtime > 0
    assert stat.S_IMODE(after.st_mode) == 0o600
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)
    assert set(tmp_path.rglob("*")) == {link, real, real.parent}


def test_others_cannot_read_the_draft_and_a_failure_leaves_the_old_file(tmp_path):
    tmp_path.chmod(0o755)
    (target := tmp_path / "a.csv").write_text("old")
    with pytest.raises(RecordError, match="No space"), replacing(target, "table") as draft:
        draft.write_text("half")
        assert not draft.parent.stat().st_mode & 0o077
        raise OSError(28, "No space left on device")
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


def test_a_new_file_has_the_usual_mode_and_a_dangling_link_gets_its_file(tmp_path, record):
    (link := tmp_path / "latest.csv").symlink_to("new.csv")
    (usual := tmp_path / "usual").touch()
    export_record(record, link)
    assert (tmp_path / "new.csv").stat().st_mode == usual.stat().st_mode


@pytest.mark.parametrize("name", ["a.csv", "rig.toml"])
def test_a_pipe_is_not_replaced(tmp_path, record, name):
    os.mkfifo(pipe := tmp_path / name)
    with pytest.raises((RecordError, InputError), match="name an ordinary file"):
        WRITERS[name](record, pipe)
    assert pipe.is_fifo()


def test_a_rig_goes_into_a_folder_that_is_not_there_yet(tmp_path):
    load_rig(STEP).document.write(target := tmp_path / "new" / "rig.toml")
    assert load_rig(target).plant == load_rig(STEP).plant
