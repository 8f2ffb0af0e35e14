"""The flags, JSON keys and exit statuses that scripts rely on."""

import signal
from collections import defaultdict

import pytest
import typer

from knitrig.cli.app import app
from tests.cli.commands import knitrig

FLAGS = {
    "run": "--mode --yes --out --junit --seed",
    "simulate": "--duration --switch --csv",
    "emulate": "--write",
    "serve": "--mode --port --out",
    "tune": "--vary",
    "fit": "--vary",
}
OTHERS = "analyze,check,rigs,init,probe,calibrate,sweep,compare,size brake"
RUNS = "runs show,runs export,runs list,runs report"


def walk(command, path=()):
    if not hasattr(command, "commands"):
        yield " ".join(path), command
    for name, inner in getattr(command, "commands", {}).items():
        yield from walk(inner, (*path, name))


COMMANDS = dict(walk(typer.main.get_command(app)))


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands_have_their_flags():
    assert {*FLAGS, *OTHERS.split(","), *RUNS.split(",")} <= set(COMMANDS)
    for name, command in COMMANDS.items():
        wanted = {"--json", *FLAGS.get(name, "").split()}
        if any(parameter.name == "rig" for parameter in command.params):
            wanted.add("--set")
        assert wanted <= {flag for parameter in command.params for flag in parameter.opts}, name


def test_a_flag_for_a_path_takes_the_same_in_every_command():
    takes = defaultdict(set)
    for command in COMMANDS.values():
        for parameter in command.params:
            takes[parameter.opts[0]].add(parameter.metavar)
    assert takes["--out"] == {"DIR"}
    for flag in ("--write", "--plot", "--csv", "--report", "--junit"):
        assert takes[flag] == {"FILE"}, flag


@pytest.mark.parametrize("name", ["run", "size brake", "runs show", "no-such-command"])
def test_a_usage_error_is_one_object_too(name):
    outcome = knitrig(*name.split(), "--json", "--no-such-flag")
    assert outcome.status == 2
    assert "no-such" in outcome.json["error"]


def test_a_run_and_its_record_give_the_same_object(monkeypatch):
    monkeypatch.setattr("knitrig.cli.run.write_report", lambda record: None)
    status, _, _ = outcome = knitrig("run", "glove", "--json")
    told = outcome.json
    assert (status, told["verdict"], told["fault"]) == (0, "pass", None)
    assert told["checks"]
    assert {"min", "max"} <= set(told["inputs"]["torque"])
    assert {"time", "output", "on"} <= set(told["switches"][0])
    assert knitrig("runs", "show", told["record"], "--json").json == told


def test_the_keys_of_the_studies():
    switches = ("--switch=motor=0", "--switch=clutch_1=0.1")
    told = knitrig("simulate", "glove", "--duration=0.3", *switches, "--json").json
    assert {"min", "max", "final"} <= set(told["channels"]["belt.torque"])
    assert {"time", "element", "state"} <= set(told["events"][0])
    assert knitrig("analyze", "glove", "--json").json["natural_frequencies_hz"]
    told = knitrig("tune", "glove", "--no-trade", "--no-confirm", "--json").json
    assert list(told["settings"]) == ["start.delay"]
    assert told["peak"] <= told["peak_before"]


@pytest.mark.parametrize(
    ("command", "work"),
    [
        ("run glove", "bench.running.run_test"),
        ("simulate glove --duration 1", "studies.simulation.simulate"),
        ("analyze glove", "studies.analysis.study.analyze"),
        ("tune glove", "studies.tuning.study.tune"),
        ("fit glove a.csv", "studies.fitting.study.fit"),
        ("sweep glove", "studies.sweeping.study.sweep"),
        ("demo", "studies.three_starts.run_starts"),
        ("compare a b", "records.comparison.compare_records"),
    ],
)
def test_ctrl_c_is_130_and_one_object(command, work, monkeypatch):
    monkeypatch.setattr(f"knitrig.{work}", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    # A job in the background inherits SIGINT as ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        outcome = knitrig(*command.split(), "--json")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (outcome.status, outcome.json["error"]) == (130, "interrupted")
