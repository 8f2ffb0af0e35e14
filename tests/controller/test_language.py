"""Every text has its Ukrainian, which is made from the same facts as the English."""

import ast
import re
from pathlib import Path
from string import Formatter

import jinja2
import pytest
from typer.testing import CliRunner

import controller
from controller import language
from controller.errors import NOT_SAFE
from controller.language import book, quantity, speaking, translated
from controller.phrases import ADVICE, ENGLISH, sentence
from controller.states import PHASES, State
from controller.testing import fatigue, shipped, stepping
from controller.testing.measure import Measure
from drivers.modbus.tables import Step
from knitrig import (
    InputError,
    Record,
    RunOptions,
    compare_records,
    load_rig,
    run_test,
    write_certificate,
    write_report,
)
from knitrig.cli.runs import app
from knitrig_ground.sentences import JOINED, QUANTITY, QUOTED

ROOT = Path(controller.__file__).parents[1]
PACKAGES = ("knitrig_ground", "drivers", "controller", "plant_models", "rig_configs", "knitrig")
UKRAINIAN = book("uk")
TEMPLATES = sorted(ROOT.glob("knitrig/records/templates/*.html"))


def blanks(text):
    found = ((name, form) for _, name, form, _ in Formatter().parse(text) if name)
    return {(name, "" if form in ("name", "stage") else form) for name, form in found}


def calls(function):
    """Each text or key that the code gives this function, with the names of its facts."""
    for path in (path for package in PACKAGES for path in ROOT.glob(f"{package}/**/*.py")):
        if re.search(rf"\b{function}\(", text := path.read_text("utf-8")):
            for call in ast.walk(ast.parse(text)):
                if getattr(getattr(call, "func", None), "id", None) == function:
                    first = call.args[0]
                    for each in (first.body, first.orelse) if hasattr(first, "orelse") else [first]:
                        if isinstance(each, ast.Constant):
                            yield each.value, {keyword.arg for keyword in call.keywords}


def test_no_translation_is_missing_or_spare_and_each_has_the_same_blanks():
    texts = {NOT_SAFE, QUOTED, JOINED, QUANTITY, Step.model_fields["mend"].default}
    texts.update(text for function in ("tr", "saying") for text, _ in calls(function))
    for path in ROOT.glob("drivers/profiles/*.toml"):
        texts.update(re.findall(r'(?:\bmend|\b\d+"?) = "([^"]* [^"]*)"', path.read_text("utf-8")))
    for path in TEMPLATES:
        texts.update(re.findall(r'\b_\("([^"]*)"', path.read_text("utf-8")))
    tables = {"phrases": ENGLISH, "advice": ADVICE, "texts": {text: text for text in texts}}
    for name, english in tables.items():
        assert UKRAINIAN[name].keys() == english.keys()
        for key, text in english.items():
            assert blanks(UKRAINIAN[name][key]) == blanks(text), key
    assert {*State, *PHASES.values()} <= UKRAINIAN["stage"].keys()
    ours = [each for module in (shipped, fatigue, stepping) for each in vars(module).values()]
    titles = {each.title for each in ours if isinstance(each, type) and issubclass(each, Measure)}
    assert titles - {""} == UKRAINIAN["title"].keys()


def test_every_sentence_is_given_its_facts():
    found = list(calls("sentence"))
    assert len(found) > 60
    for key, given in found:
        needed = {name for name, _ in blanks(ENGLISH[key])}
        assert needed <= given or None in given, key


@pytest.mark.parametrize("path", TEMPLATES, ids=lambda path: path.name)
def test_no_template_has_words_outside_the_catalogue(path):
    tokens = jinja2.Environment().lex(path.read_text("utf-8"))
    markup = " ".join(text for _, kind, text in tokens if kind == "data")
    shown = re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)
    described = " ".join(re.findall(r'alt="([^"]*)"', markup))
    assert set(re.findall("[A-Za-z]+", f"{shown} {described}")) <= {"knitrig"}


def test_numbers_and_units_are_written_as_in_ukraine():
    with speaking("uk"):
        assert quantity(2.5, "N*m") == "2,5 Н·м"
        assert quantity(10.472, "rad/s") == "100 об/хв"
        assert quantity(0.5, "mol/s") == "0,5 mol/s"
        assert language.number("12,000") == "12\u00a0000"
    assert quantity(2.5, "N*m") == "2.5 N·m"


@pytest.mark.parametrize("detail", [None, {"key": "of a later version"}, {"key": "limit"}])
def test_a_message_without_usable_facts_keeps_its_english(detail):
    fault = {"message": "It broke.", "advice": "Mend it."} | ({"detail": detail} if detail else {})
    with speaking("uk"):
        assert translated({"fault": fault}) == {"fault": fault}


def test_users_text_is_not_read_as_ours():
    with speaking("uk"):
        asked = language.worded(sentence("step.ask", question="Is {x} at 1.5 s on?"))
    assert asked == "запитання: Is {x} at 1.5 s on?"


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    wait = {"wait": "speed", "above": "100 rpm", "timeout": 0.25}
    check = {"input": "speed", "measure": "time-to-reach", "level": "100 rpm", "max": 1}
    rig = load_rig("glove", {"test.t": {"steps": [wait], "checks": [check]}})
    options = RunOptions(out=tmp_path_factory.mktemp("runs"), notes="<b>Min</b> 1.5")
    return run_test(rig, "t", options).record


def test_a_record_gives_its_reasons_in_either_language(failed):
    with Record(failed) as record:
        wait, check = record.summary("uk")["checks"]
        english = record.summary()["checks"][0]["message"]
        with pytest.raises(InputError, match="language"):
            record.summary("de")
    assert english == "not above 100 rpm within 0.25 s; it was last 0 rpm"
    assert wait["name"] == "очікування сигналу «швидкість»"
    assert (
        wait["message"] == "за 0,25 с значення не стало вище за 100 об/хв; останній відлік: 0 об/хв"
    )
    assert check["name"] == "швидкість, час досягнення рівня, увесь запис"
    assert check["message"].startswith("значення не досягло 100 об/хв, від 0,000 до ")
    assert wait["message"] in CliRunner().invoke(app, ["show", str(failed), "--language=uk"]).output


def test_the_papers_have_no_english_but_names(failed, tmp_path):
    compare_records([failed, failed], tmp_path / "both.html", "uk")
    papers = write_report(failed, language="uk"), write_certificate(failed, language="uk")
    names = f"knitrig SI A B b Min PA glove automat t {failed}"
    for path in (*papers, tmp_path / "both.html"):
        page = path.read_text("utf-8")
        assert '<html lang="uk">' in page
        assert "&lt;b&gt;Min&lt;/b&gt; 1.5" in page
        ours = re.sub(r'<style>.*?</style>|<div class="rig">.*', " ", page, flags=re.S)
        ours = re.sub(r"<footer.*|<[^>]*>|&\w+;|\w+\.[a-z_]+\b(?=</td>)", " ", ours, flags=re.S)
        assert set(re.findall("[A-Za-z]+", ours)) <= set(re.findall("[A-Za-z]+", names)), path
