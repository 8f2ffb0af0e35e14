"""A strategy's own settings, everywhere that a user meets settings."""

import pytest

from knitrig import InputError, Record, RunOptions, load_rig, run_test, sweep, tune
from knitrig.server.http.proposals import Proposal, _tuned
from knitrig.server.station.messages import Setting
from tests.controller.strategies.own import Staggered, registered

pytestmark = pytest.mark.usefixtures("staggered")
GAP = "start.staggered.gap"


@pytest.fixture
def staggered():
    with registered("start", Staggered, "staggered"):
        yield


def test_they_reach_the_relays_and_a_record_that_opens_without_the_plugin(tmp_path):
    with registered("start", Staggered, "passing") as mode:
        rig = load_rig("glove", mode | {"start.passing.gap": "140 ms"})
        result = run_test(rig, "start-stop", RunOptions(out=tmp_path))
    on = {s["output"]: s["time"] for s in result.summary()["switches"] if s["on"]}
    assert on["clutch_2"] - on["clutch_1"] == pytest.approx(0.14, abs=1e-3)
    with Record(result.record) as record:
        assert record.header["rig"]["start"]["passing"] == {"gap": 0.14}
        assert record.summary()["verdict"] == "pass"


def test_defaults_are_filled_in():
    assert load_rig("glove", {"start.mode": "staggered"}).resolved()["start"]["staggered"] == {
        "gap": 0.05
    }


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({GAP: "3 s"}, f"{GAP}: must be at most 0.25 s"),
        ({"start.staggered.gapp": 1}, 'unknown key; did you mean "gap"'),
        ({"start.stagered.gap": 0.1}, 'did you mean "staggered"'),
        ({"start.mode": "soft"}, 'use one of: "direct", "two-section", "on-torque", .*"staggered"'),
        ({"start.mode": "staggered", "output.clutch_2": None}, "needs output.clutch_2"),
    ],
)
def test_mistakes_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        load_rig("glove", settings)


def test_they_are_swept_and_tuned_as_the_section_delay_is(tmp_path):
    own, ours = (
        sweep("glove", grid={path: "50..200 ms:4"}, workers=1, out=tmp_path)
        for path in (GAP, "start.delay")
    )
    assert [row["peak"] for row in own.rows()] == [row["peak"] for row in ours.rows()]
    tuned = tune("glove", GAP, trade=False)
    assert tuned.settings[GAP] == pytest.approx(0.142, abs=0.006)
    assert tuned.implied == {"start.mode": "staggered"} and tuned.confirmation.status == "confirmed"


def test_the_page_proposes_no_section_delay_from_a_plugin_s_peak():
    rig = load_rig("glove", {"start.mode": "staggered"})
    proposal = _tuned(Proposal(True, [], "", [], []), rig, Setting(0.142, "s", 0.0, 1.0))
    assert not proposal.changes and not proposal.proposed and "staggered" in proposal.notes[0]
