"""The example controllers, copied out of the checkout, against the acceptance suite."""

import sys
from pathlib import Path

import pytest
from junitparser import JUnitXml

from knitrig import Record, RunOptions, load_rig, run_test
from tests.knitrig.cli.commands import knitrig

pytestmark = [pytest.mark.xdist_group("outside"), pytest.mark.usefixtures("no_reports")]
EXAMPLES = Path(__file__).parents[4] / "examples/outside-controller"
BUSY = ("--set", "outside.lag=1")


def run(*arguments, example="plc.py", mistake=("", ""), passing=""):
    source = (EXAMPLES / example).read_text("utf-8")
    assert mistake[0] in source
    Path(example).write_text(source.replace(*mistake), "utf-8")
    command = f'"{sys.executable}" {example} {passing}'
    options = ("--outside", "--exec", command, "--json", *BUSY)
    return knitrig("run", "glove-acceptance", *arguments, *options)


def test_the_example_passes_the_suite():
    assert "knitrig" not in (EXAMPLES / "plc.py").read_text("utf-8")
    outcome = run("--all", "--junit", "plc.xml")
    reference, *tests = outcome.json["tests"]
    assert [(t["test"], t["reason"]) for t in tests if t["verdict"] != "pass"] == []
    assert (outcome.status, len(tests), reference["verdict"]) == (0, 7, "skipped")
    assert (JUnitXml.fromfile("plc.xml").tests, outcome.json["mode"]) == (8, "realtime")
    guard = next(test for test in tests if test["test"] == "guard")
    assert guard["breaches"] == []
    assert 0.13 < guard["section_delays"][0]["delay"] < 0.3
    assert guard["finding"]["after"] == guard["reactions"][0]["after"] < 0.25
    with Record(guard["record"]) as record:
        printed = "".join(event.data["text"] for event in record.events("printed"))
    assert printed.startswith("starting\n") and "stopping\n" in printed


@pytest.mark.parametrize(
    ("rule", "test", "mistake"),
    [
        (
            "section_2_alone",
            "two-section-start",
            ("section_1, section_2,", "section_2, section_1,"),
        ),
        ("brake_against_drive", "two-section-start", ("and age >= BRAKE_LEAD", "or not section_2")),
        ("guard_ignored", "guard", ("and guard_closed ", "")),
        ("estop_ignored", "emergency-stop", ("estop_released and ", "")),
    ],
)
def test_one_mistake_is_one_breach(rule, test, mistake):
    outcome = run(test, "--junit", "plc.xml", mistake=mistake)
    assert (outcome.status, outcome.json["verdict"]) == (1, "fail")
    assert [each["rule"] for each in outcome.json["breaches"]] == [rule]
    assert f"breach {rule}" in Path("plc.xml").read_text("utf-8")


def test_our_own_controller_passes_with_the_peak_of_a_virtual_run():
    patient = ("safety.overrun=2", "safety.stale_after=2", "start.run_up=10")
    outcome = run(
        "two-section-start",
        *("--write", "served.toml", *(f"--set={each}" for each in patient)),
        example="with_knitrig.py",
        passing="served.toml",
    )
    assert outcome.status == 0, outcome.json["checks"]
    # A busy computer moves the second edge, and the peak with it.
    [delay] = (each["delay"] for each in outcome.json["section_delays"])
    assert delay == pytest.approx(0.142, abs=0.05)
    virtual = run_test(load_rig("glove-acceptance", {"start.delay": delay}), "reference")
    peak = virtual.summary()["checks"][0]["value"]
    assert outcome.json["checks"][-1]["value"] == pytest.approx(peak, rel=0.02)
    # Ended with the test, it still reached the ports to make its rig safe.
    assert not {each["output"]: each["on"] for each in outcome.json["switches"]}["motor"]


def test_the_suite_s_torque_limit_fails_a_direct_start():
    direct = load_rig("glove-acceptance", {"start.mode": "direct"})
    assert direct.test["reference"].checks == direct.test["two-section-start"].checks
    assert run_test(direct, "reference", RunOptions()).verdict == "fail"
