"""What goes wrong at a bench is told in Ukrainian to its last word, but for names."""

import ast
import re

import pytest

from controller.errors import by_cause, unconfirmed
from controller.language import book, naming, speaking, worded
from controller.phrases import sentence
from knitrig import Record, RunOptions, load_rig, run_test, write_certificate, write_report
from knitrig.records import plots
from knitrig_ground.sentences import saying
from rig_configs.advice import warnings
from rig_configs.loader import shipped_rigs
from tests.controller.lab import virtual
from tests.knitrig.server.http.served import virtual_site
from tests.support import ROOT

TWO_ENGLISH_WORDS = r"(?<![\w./])[a-z]{2,};? [a-z]{2,}\b(?![._\w])"
OF_A_LINK = r"(Link|Silence|Refused|Dropped|Busy|Doubtful)Error"


def is_ukrainian(text):
    return re.search("[а-я]", text) and not re.search(TWO_ENGLISH_WORDS, text)


def ran(out, steps, changes=None):
    rig = load_rig("glove", {"test.t.steps": steps} | (changes or {}))
    return run_test(rig, "t", RunOptions(out=out)).record


def test_no_error_of_a_link_is_given_a_bare_text():
    for path in ROOT.glob("drivers/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            texts = []
            if isinstance(node, ast.Call) and re.fullmatch(OF_A_LINK, getattr(node.func, "id", "")):
                texts = node.args[:1]
            elif isinstance(node, ast.FunctionDef) and node.name == "diagnose":
                texts = [each.value for each in ast.walk(node) if isinstance(each, ast.Return)]
            assert not any(isinstance(t, ast.Constant | ast.JoinedStr) for t in texts), path


@pytest.mark.parametrize(
    ("fault", "target", "words"),
    [("device-gone", "relays", "дроти A і B"), ("bus-unplugged", "sensor", "кабель і живлення")],
)
def test_a_trip_s_detail_has_the_driver_s_error(tmp_path, fault, target, words):
    with Record(ran(tmp_path, [{"inject": fault, "target": target}, {"hold": 2}])) as record:
        english, told = record.summary(), record.summary("uk")
    assert re.search(TWO_ENGLISH_WORDS, english["fault"]["message"])
    assert words in told["fault"]["message"]
    for each in (told["fault"], *told["remarks"]):
        assert is_ukrainian(each["message"]), each["message"]


def test_one_cause_is_told_once_though_its_figures_differ_unseen():
    errors = (saying("silent for {waited:.0f} ms", waited=each) for each in (50.01, 50.02))
    [problem] = by_cause([unconfirmed([name], next(errors)) for name in ("motor", "brake")])
    assert problem["outputs"] == ["motor", "brake"]


def test_another_s_error_is_quoted():
    said = sentence("device.simulation", error=OSError("No such file"))
    with speaking("uk"):
        assert worded(said) == "Збій симуляції: «No such file»."


def test_every_shipped_rig_s_warnings_and_names_are_translated():
    rigs = list(map(load_rig, shipped_rigs()))
    names = {name for rig in rigs for name in (*rig.units, *rig.auxiliary, *rig.setpoint)}
    assert {name.removesuffix("_feedback") for name in names} <= book("uk")["name"].keys()
    with speaking("uk"):
        found = [worded(said) for rig in rigs for said in warnings(rig)]
    assert found
    assert [text for text in found if not is_ukrainian(text)] == []


def test_a_failure_in_a_cycle_keeps_its_reason(tmp_path):
    check = {"input": "speed", "measure": "time-to-reach", "level": "100 rpm", "max": 1}
    steps = [{"repeat": 2, "steps": [{"hold": 0.05}]}]
    with Record(ran(tmp_path, steps, {"test.t.checks": [check | {"during": "cycle"}]})) as record:
        [judged] = record.summary("uk")["checks"]
    assert "не досягло 100 об/хв" in judged["message"]


def test_papers_take_the_rig_s_names_and_plots_have_room_for_them(tmp_path):
    names = {"torque": {"uk": "Натяг паса", "en": "Belt pull"}, "pump": "Головна помпа змащування"}
    pump = {"to": "relays.6", "feedback": "relays.di6"}
    changes = {"dashboard.names": names, "auxiliary.pump": pump, "trip.overload.above": 0.001}
    path = ran(tmp_path, [{"hold": 0.1}], changes)
    assert "<td>Belt pull</td>" in write_report(path).read_text("utf-8")
    assert "Сигнал «Натяг паса» досяг" in write_certificate(path, language="uk").read_text("utf-8")
    with Record(path) as record, speaking("uk"), naming(record.header["rig"]):
        figure = plots.overview(record)
    figure.draw_without_rendering()
    labels = figure.axes[-1].get_yticklabels()
    assert labels[-1].get_text() == "Головна помпа змащування: контактор"
    assert min(label.get_window_extent().x0 for label in labels) >= 0


@virtual
async def test_refusals_and_an_unreadable_record_come_with_their_facts(tmp_path):
    (tmp_path / "torn.sqlite").write_text("no database")
    async with virtual_site(tmp_path, {"dashboard.delay": [0, 60]}) as front:
        client = front.client()
        replies = [
            await client.post("/api/set", json={"settings": settings})
            for settings in ({"start.delay": 59.0}, {"start.speed": 1.5})
        ]
        replies.append(await client.get("/api/runs/torn.sqlite"))
        [listed] = (await client.get("/api/runs?search=не є записом")).json()["runs"]
    said = [(each.json()["reason"], each.json()["detail"]) for each in replies]
    with speaking("uk"):
        for english, detail in [*said, (listed["notes"], listed["notes_detail"])]:
            assert is_ukrainian(told := worded(english, detail).replace("knitrig trace", "")), told
            assert tmp_path.name not in told
