"""Records outlive a kill, a torn file, a full disk and a stalled one."""

import os
import random
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from knitrig.records import read_only
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.store import Store
from knitrig.records.writer import BACKLOG_LIMIT
from tests.knitrig.records.runs import finished_run, new_writer

PROCESS = [sys.executable, str(Path(__file__).with_name("recording_process.py"))]


def ramp_length(path):
    """How many samples a record holds, after checking that they are the ramp's first."""
    before = sorted(path.parent.iterdir()), path.read_bytes()
    with Record(path) as record:
        times, values = record.samples("ramp")
        summary = record.summary()
    assert summary["verdict"] == "interrupted"
    assert summary["inputs"]["ramp"]["count"] == len(values)
    assert np.array_equal(values, np.arange(len(values)))
    assert np.array_equal(times, values / 1000)
    assert (sorted(path.parent.iterdir()), path.read_bytes()) == before
    return len(values)


def add_ramp(writer, start, end):
    writer.samples("ramp", [i / 1000 for i in range(start, end)], list(range(start, end)))


@pytest.mark.parametrize("seed", range(3))
def test_a_killed_run_keeps_all_but_its_last_250_ms(tmp_path, seed):
    moment = random.Random(seed).randrange(300, 900)
    with subprocess.Popen([*PROCESS, tmp_path / "run"], stdout=subprocess.PIPE) as process:
        while (handed := int(process.stdout.readline())) < moment:
            pass
        process.kill()
        handed = max([handed, *map(int, process.stdout.read().split())])
    [path] = (tmp_path / "run").glob("*.sqlite")
    copies = []
    for endings in ([""], ["", "-wal"]):
        folder = tmp_path / str(len(endings))
        folder.mkdir()
        for ending in endings:
            shutil.copy(f"{path}{ending}", folder)
        copies.append(folder / path.name)
    for kept in (path, *copies):
        kept.parent.chmod(0o555)
        try:
            assert ramp_length(kept) >= handed - 250
        finally:
            kept.parent.chmod(0o755)


def test_a_kill_inside_a_checkpoint_costs_only_that_commit(tmp_path):
    writer = new_writer(tmp_path / "run", {"ramp": ""})
    for start in range(0, 3000, 300):
        add_ramp(writer, start, start + 300)
        writer.flush()
    old = writer.path.read_bytes()
    add_ramp(writer, 3000, 4000)
    writer.flush()
    new = writer.path.read_bytes()
    writer.close()
    torn = tmp_path / "torn.sqlite"
    lengths = set()
    # A checkpoint writes its pages in ascending order. Half pages stand for a copy cut short.
    for cut in [*range(0, len(old), 4096), *range(len(old), len(new) + 1, 2048)]:
        torn.write_bytes(new[:cut] + old[cut:])
        lengths.add(ramp_length(torn))
    assert lengths == {3000, 4000}


def test_a_torn_record_is_not_shortened_for_want_of_temporary_room(tmp_path, monkeypatch):
    writer = new_writer(tmp_path)
    for second in range(20):
        times = second + np.arange(1000) / 1000
        writer.samples("torque", times.tolist(), np.sin(times).tolist())
        writer.flush()
    torn = tmp_path / "torn.sqlite"
    torn.write_bytes(writer.path.read_bytes()[:-4096])
    writer.close()
    # SQLite answers a limit on its pages as it does a full disk.
    monkeypatch.setattr(read_only, "SCHEMA", f"{read_only.SCHEMA}; PRAGMA max_page_count = 15")
    with pytest.raises(RecordError, match="Make room in the temporary folder"):
        Record(torn)


def test_a_finished_record_cut_short_gives_no_verdict(tmp_path):
    path = finished_run(tmp_path)
    whole = path.read_bytes()
    for size in (len(whole) - 1, len(whole) // 2, 5000, 200):
        path.write_bytes(whole[:size])
        with pytest.raises(RecordError, match="is damaged"):
            Record(path)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_write_that_the_system_refuses_is_reported_once(tmp_path):
    done = subprocess.run([*PROCESS, tmp_path, "45000"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[-1].startswith(f"1 Cannot write the record to {tmp_path}")
    with Record(next(tmp_path.glob("*.sqlite"))) as record:
        values = record.samples("ramp")[1]
    assert len(values) > 200
    assert np.array_equal(values, np.arange(len(values)))


def test_a_full_disk_ends_recording_while_the_outcome_still_fits(tmp_path, monkeypatch):
    errors = []
    writer = new_writer(tmp_path, {"ramp": ""}, errors.append)
    add_ramp(writer, 0, 100)
    writer.flush()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=900_000))
    writer.event(0.1, "switch", {"output": "motor", "on": True})
    writer.flush()
    tracemalloc.start()
    writer.event(0.2, "switch", {"output": "motor", "on": False})
    for _ in range(10_000):
        writer.samples("ramp", [1.0] * 100, [1.0] * 100)
        writer.event(1, "step", {})
    assert tracemalloc.get_traced_memory()[1] < 1_000_000
    tracemalloc.stop()
    writer.finish({"verdict": "fault"})
    with Record(writer.path) as record:
        summary = record.summary()
    assert errors == [summary["record_error"]]
    assert "the disk is full" in errors[0]
    assert (summary["verdict"], summary["inputs"]["ramp"]["count"]) == ("fault", 100)
    assert [switch["on"] for switch in summary["switches"]] == [True, False]
    with pytest.raises(RecordError, match="the disk is full"):
        new_writer(tmp_path)
    assert list(tmp_path.iterdir()) == [writer.path]


@pytest.mark.parametrize("lossless", [False, True])
def test_a_stalled_disk_holds_up_only_a_lossless_run(tmp_path, monkeypatch, lossless):
    errors, stalled, freed = [], threading.Event(), threading.Event()
    writer = new_writer(tmp_path, {"ramp": ""}, errors.append, lossless)
    monkeypatch.setattr(Store, "checkpoint", lambda _: (stalled.set(), freed.wait(60)))
    add_ramp(writer, 0, 1)
    assert stalled.wait(30)
    count = BACKLOG_LIMIT + 2
    times, values = (np.arange(1, count) / 1000).tolist(), list(range(1, count))
    control = threading.Thread(target=writer.samples, args=("ramp", times, values))
    control.start()
    control.join(0.2 if lossless else 30)
    waited = control.is_alive()
    freed.set()
    control.join()
    writer.close()
    assert waited == lossless
    assert ["samples behind" in error for error in errors] == ([] if lossless else [True])
    assert ramp_length(writer.path) == (count if lossless else 1)
