"""Careless input: a message, and nothing lost."""

import csv
import math
import re
import shutil
from pathlib import Path

import pytest

from knitrig import InputError, load_rig
from tests.knitrig.cli.commands import knitrig, spawn
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
BENCH = ROOT / "tests" / "cases" / "glove-bench.toml"
RUNAWAY = ("--set", 'plant.torque.slip={on="machine",value=1e12}')


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "format-1", tmp_path, dirs_exist_ok=True)
    shutil.copy(FIXTURES / "format-1" / "record.sqlite", tmp_path / "run.sqlite")
    (tmp_path / "folder.png").mkdir()
    monkeypatch.chdir(tmp_path)


def files():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("simulate rig.toml --duration 1 --csv rig.toml", "is not a CSV file"),
        ("simulate rig.toml --duration 1 --csv run.sqlite", "is not a CSV file"),
        ("simulate rig.toml --duration 1 --csv rig.toml/a.csv", "is a file, not a folder"),
        ("tune rig.toml --write profile.toml", "is not a rig file"),
        ("tune rig.toml --write run.sqlite", "is not a rig file"),
        ("tune rig.toml --plot folder.png", "is a folder"),
        ("fit rig.toml run.sqlite --write calibration.toml", "is not a rig file"),
        ("emulate glove --write folder.png", "is a folder"),
        ("sweep glove --grid start.delay=0,0.1 --plot rig.toml", "not a picture's name"),
    ],
)
def test_a_wrong_target_is_refused_and_nothing_is_lost(command, words):
    before = files()
    outcome = knitrig(*command.split(), "--json")
    assert outcome.status == 2
    assert words in outcome.json["error"]
    assert command.split()[-1] in outcome.err
    assert files() == before


@pytest.mark.parametrize("command", ["run", "run --mode realtime", "emulate", "serve --port 0"])
def test_a_plant_that_runs_away_is_named_with_no_traceback(command, caplog, capfd):
    brief = ("--set", "stop.timeout=0.1")
    outcome = knitrig(*command.split(), "glove", *RUNAWAY, *brief, "--json")
    assert outcome.status == 2
    assert "ran away" in outcome.err
    assert "Traceback" not in caplog.text + capfd.readouterr().err
    if command.startswith("run"):
        assert "ran away" in outcome.json["error"]
        [record] = Path("runs").glob("*.sqlite")
        assert "ran away" in knitrig("runs", "show", record, "--json").json["fault"]["message"]


def test_a_record_in_place_of_a_rig_is_called_one():
    assert "run.sqlite: is a record" in knitrig("check", "run.sqlite").err


def test_a_heading_is_no_formula():
    body = ("--set", 'plant.inertia."-a".inertia=1')
    assert knitrig("simulate", "glove", "--duration=0.01", *body, "--csv=a.csv").status == 0
    assert "'-a.speed" in next(csv.reader(Path("a.csv").read_text("utf-8").splitlines()))


def test_a_name_typed_in_another_code_page_does_not_cost_the_calibration():
    outcome = knitrig("calibrate", "glove", "--zero=0", "--operator=shift \udcc1", "--write=c.toml")
    assert outcome.status == 0
    assert 'operator = "shift ?"' in Path("c.toml").read_text("utf-8")


def test_noise_takes_the_unit_of_its_input():
    rig = load_rig(BENCH, {"device.shaft.noise": {"torque": "0,02 Нм", "speed": "30 об/хв"}})
    assert rig.device["shaft"].noise == pytest.approx({"torque": 0.02, "speed": math.pi})
    with pytest.raises(InputError, match=r"noise\.torque"):
        load_rig(BENCH, {"device.shaft.noise.torque": "30 rpm"})


def test_a_usage_error_leaves_no_old_pass():
    for words in (["--junit", "old.xml", "--seed=abc"], ["--sede=1", "--junit=old.xml"]):
        Path("old.xml").write_text('<testsuites errors="0"/>')
        assert knitrig("run", "glove", *words).status == 2
        assert 'errors="1"' in Path("old.xml").read_text("utf-8")
    before = files()
    assert knitrig("run", "glove", "--junit=rig.toml", "--seed=abc").status == 2
    assert files() == before


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_plant_too_stiff_to_run_is_named_by_its_line(command):
    text = BENCH.read_text("utf-8")
    line = text.partition("[plant.shaft.belt]")[0].count("\n") + 1
    Path("a.toml").write_text(re.sub(r"(?m)^stiffness = .*", "stiffness = 1e12", text), "utf-8")
    outcome = knitrig(command, "a.toml")
    assert outcome.status == 2
    assert f"a.toml:{line}: plant.shaft.belt: is too stiff" in outcome.err


def test_a_result_that_a_full_disk_lost_is_no_pass():
    with Path("/dev/full").open("w") as full:
        process = spawn("check", "rig.toml", "--json", stdout=full)
        said = process.communicate()[1]
    assert (process.returncode, said) == (
        2,
        "standard output: No space left on device; make room\n",
    )


@pytest.mark.parametrize(
    ("encoding", "line"),
    [
        ("koi8-u", 'start.delay = "142 мс"'),
        ("cp866", 'start.delay = "142 мс"'),
        ("cp932", 'name = "表"'),  # its second byte is a backslash
    ],
)
def test_an_encoding_that_was_misread_is_named_as_the_cause(encoding, line):
    Path("a.toml").write_bytes(f"format = 1\n{line}\nplant.inertia.a.inertia = 1".encode(encoding))
    assert re.search(
        "a.toml:2: .*save (it|the file again) as UTF-8", knitrig("check", "a.toml").err
    )


def test_a_decimal_comma_in_a_list_does_not_pass_in_silence():
    simulate = ("simulate", "glove", "--duration=0.2")
    assert "142 s is after the end" in knitrig(*simulate, "--switch=clutch_1=0,142").err
    assert knitrig(*simulate, "--switch=clutch_1=0,05").status == 2
    assert knitrig(*simulate, "--switch=clutch_1=0,0.05").err == ""
    assert "--switch motor=0" in knitrig(*simulate).err
    assert "has a value twice" in knitrig("sweep", "glove", "--grid=start.delay=0,1,0,2").err


def test_a_number_that_the_user_set_is_not_called_published():
    path = "plant.shaft.belt.stiffness"
    assert knitrig("analyze", "glove", "--json").json["numbers"][path]["mark"] == "published"
    assert knitrig("init", "a.toml", f"--set={path}=1.2").status == 0
    assert knitrig("analyze", "a.toml", "--json").json["numbers"][path]["mark"] == "unmarked"
    assert "# set, was 2.0 (published)" in Path("a.toml").read_text("utf-8")


def test_a_wrong_port_says_first_what_to_do_and_its_cause_once(caplog):
    changes = ["--set=bus.io.port=./nowhere", "--set=output.enable=relays.8"]
    outcome = knitrig("run", BENCH, "--mode=hardware", "--yes", *changes)
    [said] = [message for message in caplog.messages if "SAFE" in message]
    assert said.startswith("SAFE STATE NOT CONFIRMED. Cut the power by hand.")
    assert (outcome.status, said.count("nowhere")) == (3, 1)
