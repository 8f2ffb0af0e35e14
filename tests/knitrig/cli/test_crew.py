"""`run --all` on several cores."""

import os
import re
import signal
from pathlib import Path

import pytest

from knitrig import Record
from knitrig.cli import crew, run
from knitrig_ground.errors import InputError
from tests.knitrig.bench.rigs import RELAYS, sets
from tests.knitrig.cli.commands import eventually, knitrig

TRIPS = 'test.trips.steps=[{do="abort"},{expect_trip="abort"}]'
INJECTS = 'test.injects.steps=[{do="start"},{inject="bus-junk"},{do="stop"}]'
FAILS = 'test.fails.steps=[{expect_trip="any",within=0.1}]'


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Lists the tests run in this process. The first waits for `here.before_first`."""

    class Here(list):
        def before_first(self):
            pass

    def run_one(crew_, tests, work, work_here, *rest):
        def listed(test):
            if not ran:
                ran.before_first()
            ran.append(test)
            return work_here(test)

        made(crew_, tests, work, listed, *rest)

    ran, made = Here(), crew.Crew.__init__
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "write_report", lambda record: None)
    monkeypatch.setattr(crew, "HEAD_START", 0)
    monkeypatch.setattr(crew.Crew, "__init__", run_one)
    return ran


def records(test=""):
    return list(Path("runs").glob(f"*_{test}*.sqlite"))


def timeless(text):
    return re.sub(r"\d{4}-\d\d-\d\d[T_][\d:.+-]+(_[\w-]+?)?(_\d)?(?=[\".])", r"\1", text)


def test_the_results_and_their_order_are_those_of_one_core(here):
    fails_first = FAILS.replace("fails", "start-stop")
    flags = ("--all", "--json", "--junit", "j.xml", "--language", "uk", "--seed", 3)
    command = ("run", RELAYS, *flags, *sets(fails_first, TRIPS, INJECTS))
    here.before_first = lambda: eventually(lambda: records("injects"), timeout=120)
    shared = knitrig(*command, "--workers", 2)
    junit = Path("j.xml").read_text("utf-8")
    assert here == ["start-stop"]
    alone = knitrig(*command, "--workers", 1)
    assert [test["verdict"] for test in shared.json["tests"]] == ["fail", "pass", "pass"]
    assert (shared.status, timeless(shared.out)) == (alone.status, timeless(alone.out))
    assert timeless(junit) == timeless(Path("j.xml").read_text("utf-8"))
    assert len(records()) == 6


def test_a_signal_has_a_child_finish_its_record(here):
    def interrupt():
        eventually(lambda: records("endless"), timeout=120)
        os.kill(os.getpid(), signal.SIGINT)

    here.before_first = interrupt
    tests = sets('test.endless.steps=[{do="start"},{hold="10 h"}]', TRIPS)
    ran = knitrig("run", RELAYS, "--all", "--json", "--workers", 2, *tests)
    assert (ran.status, {test["verdict"] for test in ran.json["tests"]}) == (130, {"interrupted"})
    assert ran.json["tests"][1]["safe_state_confirmed"] and not records("trips")
    with Record(*records("endless")) as record:
        assert record.summary()["safe_state_confirmed"]


def test_what_a_child_cannot_finish_is_run_here(here, monkeypatch):
    parent, real, mark = os.getpid(), run._run_one, Path("died").absolute()

    def dies_elsewhere(*arguments):
        if os.getpid() != parent:
            mark.touch()
            os._exit(1)
        if "injects" in arguments:
            raise InputError("no room")
        return real(*arguments)

    monkeypatch.setattr(run, "_run_one", dies_elsewhere)
    here.before_first = lambda: eventually(mark.exists, timeout=120)
    flags = ("--all", "--junit", "j.xml", "--workers", 2)
    ran = knitrig("run", RELAYS, *flags, *sets(TRIPS, INJECTS, FAILS))
    assert (ran.status, ran.err.splitlines()[-1]) == (2, "no room")
    assert sorted(here) == ["injects", "start-stop", "trips"]
    assert Path("j.xml").read_text("utf-8").count('type="refused"') == 2


@pytest.mark.parametrize(
    "flags",
    [("--workers", 0), ("--workers", 2, "--mode", "realtime"), ("--workers", 2, "--outside")],
)
def test_workers_are_only_for_virtual_runs(here, flags):
    ran = knitrig("run", RELAYS, "--all", *flags)
    assert (ran.status, here) == (2, []) and "--workers" in ran.err


def test_in_real_time_there_is_one_worker(monkeypatch):
    monkeypatch.setattr("knitrig_ground.processes.cores", lambda: 8)
    modes = ("virtual", "realtime", "hardware")
    assert [run._workers(None, run.RunOptions(mode=mode)) for mode in modes] == [8, 1, 1]
