"""What is left of a real run that is killed, or that fills its disk."""

import os
import random
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from knitrig import Record, RecordError, load_rig, run_test
from knitrig import RunOptions as Options
from knitrig.bench.fanout import Listener
from tests.knitrig.cli.commands import eventually, knitrig, spawn
from tests.knitrig.records.runs import finished_run

STEPS = "test.start-stop.steps"
# A busy computer must not end the run before the kill does.
PATIENT = ["safety.stale_after=5", "safety.overrun=5", f'{STEPS}=[{{do="start"}},{{hold=60}}]']


def has_samples(folder):
    with suppress(RecordError, StopIteration), Record(next(folder.glob("*.sqlite"))) as record:
        return record.summary()["inputs"]["torque"]["count"] and record.path
    return None


@pytest.mark.parametrize("seed", range(int(os.environ.get("KNITRIG_KILLS", "2"))))
def test_a_killed_run_holds_all_but_its_last_250_ms(tmp_path, seed):
    settings = [f"--set={each}" for each in PATIENT]
    with spawn("run", "glove", "--mode", "realtime", "--out", tmp_path / "run", *settings) as run:
        try:
            path = eventually(lambda: has_samples(tmp_path / "run"), timeout=60)
            time.sleep(random.Random(seed).uniform(0.1, 1.2))
            assert run.poll() is None
        finally:
            killed = time.time()
            run.kill()
    for kept in (shutil.copy(path, tmp_path), path):
        with Record(kept) as record:
            times = record.samples("torque")[0]
            lived = killed - datetime.fromisoformat(record.header["started"]).timestamp()
        assert lived - times[-1] < 0.25
        assert np.median(np.diff(times)) == pytest.approx(0.001, rel=0.1)
        assert knitrig("runs", "show", kept, "--json").json["verdict"] == "interrupted"


def test_a_full_disk_stops_the_rig_safely_and_says_why(tmp_path, monkeypatch):
    class Filler(Listener):
        def event(self, time, kind, data):
            if data.get("state") == "running":
                full = SimpleNamespace(total=10**9, free=1000)
                monkeypatch.setattr(shutil, "disk_usage", lambda _: full)

    rig = load_rig("glove", {STEPS: [{"do": "start"}, {"hold": 3600}, {"do": "stop"}]})
    result = run_test(rig, options=Options(out=tmp_path), listener=Filler())
    run = result.summary()
    assert (result.verdict, run["fault"]["cause"]) == ("fault", "record")
    assert run["safe_state_confirmed"]
    after = [(s["output"], s["on"]) for s in run["switches"] if s["time"] >= run["fault"]["time"]]
    assert set(after[:3]) == {("motor", False), ("clutch_1", False), ("clutch_2", False)}
    assert after[3:] == [("brake", True), ("brake", False)]
    assert abs(run["plant"]["machine.speed"]["final"]) < 1
    assert "the disk is full" in knitrig("runs", "show", result.record).out


def test_every_command_refuses_a_newer_format_by_name(tmp_path):
    path = finished_run(tmp_path, rate=10)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")
    commands = [("runs", verb, path) for verb in ("show", "report", "check", "traffic")]
    commands += [("runs", "export", path, tmp_path / "a.csv"), ("compare", path, path)]
    for command in commands:
        done = knitrig(*command)
        assert done.status == 2
        assert f"{path.name} is a record of format 3" in done.err
    assert list(tmp_path.iterdir()) == [path]
