"""`knitrig run` in virtual time. The peaks are those of a separate event-driven solver."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from knitrig import Record, RunOptions, run_test
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

BENCH = CASES / "glove-bench.toml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_shipped_glove_passes_and_says_where_its_report_is():
    status, out, _ = knitrig("run", "glove")
    assert status == 0
    assert "\nPASS\n" in out
    assert "image/svg+xml" in Path(out.split("Report: ")[1].strip()).read_text(encoding="utf-8")


def test_the_right_delay_passes_and_the_record_shows_the_same():
    ran = knitrig("run", BENCH, "--json")
    assert (ran.status, ran.json["verdict"]) == (0, "pass")
    assert ran.json["checks"][0]["value"] == pytest.approx(2.5642, abs=0.015)
    assert [(s["output"], s["on"]) for s in ran.json["switches"][:3]] == [
        ("motor", True),
        ("clutch_1", True),
        ("clutch_2", True),
    ]
    assert knitrig("runs", "show", ran.json["record"], "--json").json == ran.json
    with Record(ran.json["record"]) as record:
        assert record.header["rig"]["start"]["delay"] == pytest.approx(0.142)


def test_twice_the_delay_fails(no_reports):
    ran = knitrig("run", BENCH, "--set", "start.delay=284 ms", "--json")
    assert (ran.status, ran.json["verdict"]) == (1, "fail")
    assert ran.json["inputs"]["torque"]["max"] == pytest.approx(3.2266, abs=0.015)


def test_a_trip_is_exit_3(no_reports):
    ran = knitrig("run", "glove", "--set", "trip.overload.above=2", "--json")
    assert (ran.status, ran.json["fault"]["cause"]) == (3, "overload")


@pytest.mark.parametrize("rig", ["glove", BENCH])
def test_a_restart_passes_the_same_check_both_times(rig, no_reports):
    steps = 'test.start-stop.steps=[{do="start"},{do="stop"},{do="start"},{do="stop"}]'
    check = knitrig("run", rig, "--set", steps, "--json").json["checks"][0]
    assert (check["passed"], check["occurrences"]) == (True, 2)


def test_the_seed_alone_decides_the_samples():
    def run(seed):
        result = run_test("glove", options=RunOptions(seed=seed))
        with Record(result.record) as record:
            return np.array(record.samples("torque")).tobytes(), result.summary()["switches"]

    assert run(7) == run(7)
    assert run(7)[0] != run(8)[0]


def test_an_unknown_test_is_bad_input():
    status, _, err = knitrig("run", "glove", "restrat")
    assert status == 2
    assert '"restart"' in err


def test_simulate_gives_the_closed_form_peak_and_breakaway():
    ran = knitrig(
        "simulate", CASES / "glove-step.toml", "--duration", 0.5, "--json", "--csv", "a.csv"
    )
    assert ran.json["channels"]["belt.torque"]["max"] == pytest.approx(4.07874, rel=1e-4)
    [breakaway] = [event["time"] for event in ran.json["events"] if event["time"] > 0]
    assert breakaway == pytest.approx(0.047277, abs=1e-5)
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1).shape[0] == 501


def test_the_demo_compares_three_starts():
    shown = knitrig("demo", "--json").json
    peaks = [start["peak_torque"] for start in shown["starts"]]
    assert peaks == pytest.approx([4.016, 3.2489, 2.5642], abs=0.04)
    assert Path(shown["plot"]).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [(["--help"], "numpy"), (["run", str(CASES / "relays-only.toml")], "llvmlite")],
)
def test_what_is_not_needed_is_not_loaded(arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "knitrig", *arguments]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert heavy not in loaded
