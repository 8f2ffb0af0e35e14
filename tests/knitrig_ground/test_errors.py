"""All exceptions share a base and pickle, and a message names an argument as its caller would."""

import ast
import inspect
import pickle
import re
from importlib import import_module

import pytest

import knitrig
from controller.errors import Fault
from knitrig.cli.flags import as_flag
from knitrig_ground.argument_names import passing, spelt_by
from knitrig_ground.errors import InputError, KnitrigError, Problem
from knitrig_ground.sentences import quoted, saying
from tests.knitrig.cli.commands import knitrig as command
from tests.source import modules

FLAG = re.compile(r"(?<![\w-])--[a-z]")
RAISABLE = re.compile("Error|Exception|Exit|Failed|Fault|Interrupt|Refused")
# Only commands lead to these.
COMMAND_LINE = ("knitrig.cli", "knitrig.commissioning", "knitrig.pytest_plugin", "knitrig.server")
BELT = "plant.shaft.belt.stiffness"
DELAYS = {"start.delay": "0..0.1:2"}


def exceptions():
    for name, tree in modules():
        classes = (node for node in tree.body if isinstance(node, ast.ClassDef))
        if any(RAISABLE.search(ast.unparse(base)) for each in classes for base in each.bases):
            for _, kind in inspect.getmembers(import_module(name), inspect.isclass):
                if issubclass(kind, BaseException) and kind.__module__ == name:
                    yield kind


def example(kind):
    if not inspect.isfunction(kind.__init__):
        return kind("what happened")
    _, *parameters = inspect.signature(kind.__init__).parameters.values()
    given = {"fault": Fault("overload", "Too much.", "Reset."), "payload": b"{}"}
    return kind(*(given.get(p.name, p.name) for p in parameters if p.kind != p.KEYWORD_ONLY))


def test_every_exception_has_the_one_base_and_pickles_with_its_data():
    kinds = list(exceptions())
    assert {knitrig.InputError, knitrig.RigFault, knitrig.PlantError} < set(kinds)
    assert [kind for kind in kinds if not issubclass(kind, knitrig.KnitrigError)] == []
    for error in map(example, kinds):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), copy.args) == (type(error), str(error), error.args)
        assert vars(copy) == vars(error)


def test_the_released_bases_stay():
    assert issubclass(knitrig.PlantError, ValueError)
    assert issubclass(knitrig.CheckFailed, AssertionError)


@pytest.mark.parametrize(
    ("function", "keys", "words", "keyword", "flag"),
    [
        (
            "load_rig",
            {"overrides": {"start.dely": 1}},
            "check --set start.dely=1",
            "overrides",
            "--set",
        ),
        ("tune", {"vary": "start.dely"}, "tune --vary start.dely", "vary", "--vary"),
        ("tune", {"loads": ["belts"]}, "tune --load belts", "loads", "--load"),
        (
            "tune",
            {"tolerances": {BELT: "120%"}},
            f"tune --tolerance {BELT}=120%",
            "tolerances",
            "--tolerance",
        ),
        (
            "tune",
            {"limits": {"stop_time": -1}},
            "tune --max-stop-time=-1",
            "limits.stop_time",
            "--max-stop-time",
        ),
        ("sweep", {"grid": {BELT: "2..1:3"}}, f"sweep --grid {BELT}=2..1:3", "grid", "--grid"),
        ("simulate", {"duration": "1 kg"}, "simulate --duration 1kg", "duration", "--duration"),
        (
            "run_test",
            {"options": knitrig.RunOptions(inject="@")},
            "run --inject @",
            "inject",
            "--inject",
        ),
    ],
)
def test_one_mistake_is_told_in_each_callers_words(function, keys, words, keyword, flag):
    name, *rest = words.split()
    assert command(name, "glove", *rest).err.splitlines()[-1].startswith(f"{flag}: ")
    with pytest.raises(knitrig.InputError, match=f"^{keyword}: ") as raised:
        getattr(knitrig, function)("glove", **keys)
    assert pickle.loads(pickle.dumps(raised.value)).problems[0].argument == keyword
    assert not FLAG.search(str(raised.value))


@pytest.mark.parametrize(
    ("function", "keys", "mend"),
    [
        ("sweep", {}, 'as in grid={"start.delay": "0..300 ms:61"}'),
        ("sweep", {"grid": DELAYS, "channels": ["belt.torque"]}, "add `duration`"),
        ("sweep", {"grid": {"bus.io.baud": [9600, 19200]}}, "add controller=True"),
        ("tune", {"percentile": 95}, "give a `tolerances` or `jitter`"),
        (
            "run_test",
            {"options": knitrig.RunOptions(mode="hardware", inject="jam")},
            'mode="virtual"',
        ),
    ],
)
def test_a_mend_names_keywords(function, keys, mend):
    with pytest.raises(KnitrigError, match=re.escape(mend)) as raised:
        getattr(knitrig, function)("glove", **keys)
    assert not FLAG.search(str(raised.value))


def test_a_file_is_no_argument(tmp_path):
    with pytest.raises(knitrig.InputError) as raised:
        knitrig.load_rig(tmp_path / "overrides")
    assert raised.value.problems[0].argument is None


def test_examples_are_written_as_they_are_typed():
    with spelt_by(as_flag):
        assert passing("grid", {"start.delay": "0..3 s:4"}) == '--grid start.delay="0..3 s:4"'
        assert passing("switches", {"motor": ["T", "..."]}) == "--switch motor=T[,T...]"
        assert passing("traffic", True) == "--traffic"
    assert passing("traffic", True) == "traffic=True"


def test_no_message_below_the_command_line_holds_a_flag():
    found = []
    for name, tree in modules():
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in () if name.startswith(COMMAND_LINE) else ast.walk(tree):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings and FLAG.search(node.value):
                found.append(f"{name}:{node.lineno}")
    assert found == []


def test_an_error_s_text_is_a_plain_one_and_can_still_be_translated():
    """YAML and pytest-xdist refuse a subclass of str."""
    said = saying("no reply on {port}", port="COM3")
    for error in (KnitrigError(said), InputError(said), Problem(said)):
        assert (type(str(error)), str(error)) == (str, "no reply on COM3")
        assert "no reply on {port}" in repr(quoted(error).detail)
