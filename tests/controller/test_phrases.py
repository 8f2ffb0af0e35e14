"""Faults and notes carry the data from which their words are made."""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest

from controller import phrases
from controller.errors import CAUSES, by_cause, fault_of, unconfirmed
from controller.phrases import ADVICE, ENGLISH, advice, phrase, words
from knitrig import Record, RunOptions, load_rig, run_test
from knitrig_ground.events import Fault, Note

ROOT = Path(phrases.__file__).parents[1]
OF_AN_INPUT = {"input", "device", "unit", "value", "mark"}


def blanks(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def calls():
    """Each call that names its key: whether it makes a fault, the key, and the facts given."""
    for path in [*ROOT.glob("controller/**/*.py"), *ROOT.glob("knitrig/**/*.py")]:
        if not re.search(r"\b(fault_of|phrase)\(", text := path.read_text(encoding="utf-8")):
            continue
        for call in ast.walk(ast.parse(text)):
            name = getattr(getattr(call, "func", None), "id", None)
            if name not in ("fault_of", "phrase"):
                continue
            given = set()
            for keyword in call.keywords:
                given |= {keyword.arg} if keyword.arg else OF_AN_INPUT
            key = call.args[0]
            for each in (key.body, key.orelse) if isinstance(key, ast.IfExp) else (key,):
                if isinstance(each, ast.Constant):
                    yield name == "fault_of", each.value, given


def test_every_fault_and_note_is_given_the_facts_that_its_text_needs():
    """A text that cannot be filled would fail at the moment of a trip."""
    found = list(calls())
    assert len(found) > 40
    for is_fault, key, given in found:
        assert blanks(ENGLISH[key]) <= given, key
        if is_fault:
            cause = key.partition(".")[0]
            assert cause in (*CAUSES, "limit", "safe_state")
            assert blanks(ADVICE.get(key) or ADVICE[cause]) <= {*given, "reset"}, key


def test_a_stored_trip_has_its_facts_and_can_be_worded_again(tmp_path):
    rig = load_rig("glove", {"trip.gentle": {"input": "torque", "above": "0.5 N*m"}})
    result = run_test(rig, options=RunOptions(out=tmp_path))
    with Record(result.record) as record:
        [(_, fault)] = Fault.within(record)
    detail = fault.detail
    assert result.summary()["fault"]["detail"] == detail
    assert (fault.cause, detail["input"], detail["unit"]) == ("gentle", "torque", "N*m")
    assert detail["value"] > detail["limit"] == 0.5
    assert (words(detail), advice(detail)) == (fault.message, fault.advice)
    assert words(detail, {"limit": "{input}: межа {limit:si}"}) == "torque: межа 0.5 N·m"


def test_a_stored_note_says_which_outputs_were_not_confirmed(tmp_path):
    rig = load_rig("glove", {"test.t": {"steps": [{"do": "start"}, {"hold": 1}]}})
    result = run_test(rig, "t", RunOptions(out=tmp_path, inject=["device-gone:relays@0.5"]))
    with Record(result.record) as record:
        [note] = [n for _, n in Note.within(record) if n.detail["key"] == "not_safe"]
    assert "motor" in note.detail["problems"][0]["outputs"]
    assert words(note.detail) == note.message


def test_outputs_are_put_together_by_cause_whatever_its_words():
    odd = "io could not be confirmed: {gone}"
    problems = [unconfirmed(["motor"], odd), phrase("turns_again"), unconfirmed(["brake"], odd)]
    assert [words(each) for each in by_cause(problems)] == [
        f"motor, brake could not be confirmed: {odd}",
        "the machine turns again now that the brake has let go",
    ]


@pytest.mark.parametrize(
    ("fault", "text"),
    [
        (fault_of("abort"), "Run again when the machine is clear."),
        (
            fault_of("frozen_input", input="t", device="preset", value=1, time=1),
            "Check preset, then run again.",
        ),
    ],
)
def test_advice_for_a_program_that_has_ended_leaves_users_names_alone(fault, text):
    assert advice(fault.detail, "run_again") == text
