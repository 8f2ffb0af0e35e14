"""The flags, JSON keys and exit statuses that scripts rely on."""

import signal
from collections import defaultdict
from contextlib import contextmanager

import pytest
import typer

from knitrig.cli.app import app
from knitrig.studies.sweeping.study import sweep
from tests.knitrig.cli.commands import knitrig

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
        ("run glove", "bench.whole_run.run_test"),
        ("simulate glove --duration 1", "studies.simulation.simulate"),
        ("analyze glove", "studies.analysis.study.analyze"),
        ("tune glove", "studies.tuning.study.tune"),
        ("fit glove a.csv", "studies.fitting.study.fit"),
        ("sweep glove", "studies.sweeping.study.sweep"),
        ("demo", "studies.three_starts.run_starts"),
        ("compare a b", "records.comparison.compare_records"),
    ],
)
@pytest.mark.parametrize(
    ("number", "usual"),
    [(signal.SIGINT, signal.default_int_handler), (signal.SIGTERM, signal.SIG_DFL)],
)
def test_a_stop_signal_gives_its_status_and_one_object(command, work, number, usual, monkeypatch):
    def send(*_, **__):
        assert signal.getsignal(number) is not signal.SIG_DFL, "it would be killed outright"
        signal.raise_signal(number)

    monkeypatch.setattr(f"knitrig.{work}", send)
    with handled(number, usual):  # A job in the background inherits SIGINT as ignored.
        outcome = knitrig(*command.split(), "--json")
        assert signal.getsignal(number) is usual
    assert (outcome.status, outcome.json["error"]) == (128 + number, "interrupted")


def test_a_sweep_under_nohup_outlasts_its_terminal(monkeypatch, tmp_path):
    def hang_up_and_sweep(*arguments, **options):
        signal.raise_signal(signal.SIGHUP)
        return sweep(*arguments, **options)

    monkeypatch.setattr("knitrig.studies.sweeping.study.sweep", hang_up_and_sweep)
    command = "sweep glove --grid start.delay=0.1,0.2 --workers 1 --no-plot --json"
    with handled(signal.SIGHUP, signal.SIG_IGN):
        outcome = knitrig(*command.split(), "--out", tmp_path)
    assert (outcome.status, outcome.json["points"]) == (0, 2)


@contextmanager
def handled(number, handler):
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)
