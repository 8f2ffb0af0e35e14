"""No option is dropped in silence, and Python's writers spare what the commands spare."""

import os
import shutil

import pytest

from knitrig import (
    CsvOptions,
    InputError,
    RunOptions,
    fit,
    list_records,
    load_rig,
    run_test,
    simulate,
    sweep,
    tune,
)
from tests.knitrig.cli.commands import knitrig, spawn
from tests.knitrig.studies.fitting.made import BENCH, STIFFNESS, Start
from tests.support import ROOT

RECORD = ROOT / "tests" / "fixtures" / "format-1" / "record.sqlite"


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    options = RunOptions(out=tmp_path_factory.mktemp("runs"), serial=7)
    return run_test("glove", options=options).record


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return Start().csv(tmp_path_factory.mktemp("logs") / "log.csv")


@pytest.mark.parametrize(
    ("command", "mend"),
    [
        ("sweep glove --grid start.delay=0.1,0.2 --samples 50", "with --sample,"),
        ("tune glove --samples 50", "add a --percentile"),
        ("simulate glove --duration 1 --sample-period 0.1", "add --csv"),
        ("calibrate glove --zero 0.02 --mode hardware", "stand in for the bench"),
        ("fit glove run.sqlite --unit time=ms", "describe a CSV"),
    ],
)
def test_an_option_that_nothing_would_use_is_refused(command, mend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = knitrig(*command.split())
    assert (outcome.status, mend in outcome.err) == (2, True)


@pytest.mark.parametrize("rig", [(), ("glove", "start-stop")])
@pytest.mark.parametrize(
    "change", ["start.delay=0.3", "test.restart.checks.0.max=1", "test.start-stop.steps.1.hold=3"]
)
def test_judging_again_refuses_a_change_that_its_checks_would_not_feel(record, rig, change):
    outcome = knitrig("runs", "check", record, *rig, "--set", change)
    assert (outcome.status, "a record cannot change" in outcome.err) == (2, True)


def test_a_serial_given_as_a_number_is_text(record):
    assert knitrig("runs", "list", record.parent).status == 0
    assert next(list_records(record.parent))["serial"] == "7"


def test_clearing_a_part_that_the_rig_lacks_is_refused():
    load_rig("glove", {"test.restart.steps": [{"clear": "all", "target": "main_brake"}]})
    with pytest.raises(InputError, match='did you mean "main_brake"'):
        load_rig("glove", {"test.restart.steps": [{"clear": "all", "target": "main_brak"}]})


def test_a_sweep_says_that_it_changed_the_start_mode(tmp_path):
    command = ["sweep", "glove", "--grid", "start.delay=0.1,0.2", "--workers", 1, "--no-plot"]
    command += ["--out", tmp_path]
    direct = [*command, "--set", "start.mode=direct"]
    assert 'Every point has start.mode = "two-section"' in knitrig(*direct).out
    assert knitrig(*direct, "--json").json["implied"] == {"start.mode": "two-section"}
    assert knitrig(*command, "--json").json["implied"] == {}


def test_no_result_is_written_over_a_record(log, tmp_path):
    record = shutil.copy(RECORD, tmp_path)
    tuned, fitted = tune("glove", trade=False, confirm=False), fit(BENCH, log)
    for write in (
        lambda file: tuned.write("glove", file),
        lambda file: fitted.write(BENCH, file),
        simulate("glove", 0.1, {"motor": 0}, 0.01).write_csv,
        sweep("glove", {"start.delay": [0.1]}, workers=1).write_csv,
    ):
        with pytest.raises(InputError, match="exists, and is not"):
            write(record)
    assert (tmp_path / RECORD.name).read_bytes() == RECORD.read_bytes()


def test_fit_takes_units_and_names_a_mistake_in_python(log):
    plain = fit(BENCH, log, window=(0, 0.8), csv=CsvOptions(switches={"motor": [0.1]}))
    written = fit(
        BENCH, log, window=("0 ms", "800 мс"), csv=CsvOptions(switches={"motor": "0.1 s"})
    )
    assert written.settings[STIFFNESS] == plain.settings[STIFFNESS]
    with pytest.raises(InputError, match="decimal mark"):
        fit(BENCH, log, csv=CsvOptions(decimal=","))


def test_a_decimal_comma_in_a_traces_switch_is_remarked_on(log):
    outcome = knitrig("fit", BENCH, log, "--no-plot", "--switch", "clutch_2=0,242")
    assert "242 s is after the end; a comma separates times" in outcome.out


@pytest.mark.parametrize(
    ("spoil", "limit"),
    [
        (lambda rows: [row + ",0" * 1000 for row in rows[:20]], "over 1000 columns"),
        (lambda rows: ["A title"] * 301 + rows, "first 300 rows"),
    ],
)
def test_a_trace_past_a_limit_is_told_which(log, tmp_path, spoil, limit):
    (file := tmp_path / "big.csv").write_text("\n".join(spoil(log.read_text().splitlines())))
    with pytest.raises(InputError, match=limit):
        fit(BENCH, file)


def test_a_cyrillic_rig_is_recorded_in_an_ascii_locale(tmp_path):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    rig = tmp_path / "rig.toml"
    assert knitrig("init", rig, "--set", "name=Стенд 3").status == 0
    with spawn("run", rig, "--out", tmp_path, env=os.environ | plain) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert next(tmp_path.glob("*.sqlite")).name.endswith("_3_start-stop.sqlite")
