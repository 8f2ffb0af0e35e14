import re
import tomllib
from itertools import takewhile

import numpy as np
import pytest

from knitrig import InputError, Record, RunOptions, load_rig, run_test, tune
from knitrig.bench.whole_run import why_not_passed
from knitrig.records.plots import first_stop
from rig_configs.loader import shipped_rigs

RIGS = shipped_rigs()
TESTS = [
    (name, test)
    for name, path in RIGS.items()
    if name != "glove-faults"  # tests/knitrig/bench runs the fault suite
    for test in tomllib.loads(path.read_text("utf-8"))["test"]
    if name != "glove-acceptance" or test == "reference"  # and, with a controller, this suite
]


def summary(name, test, out, overrides=None):
    return run_test(load_rig(name, overrides), test, RunOptions(out=out)).summary()


def test_each_paper_has_its_rig():
    gloves = {"glove", "glove-three-mass", "glove-backlash"}
    circulars = {"circular", "circular-damped", "circular-damped-leaf"}
    assert {name for name, _ in TESTS} >= gloves | circulars | {"warp", "zipper"}


@pytest.mark.parametrize(("name", "test"), TESTS)
def test_every_shipped_test_passes(name, test, tmp_path):
    result = summary(name, test, tmp_path)
    assert result["verdict"] == "pass", (result["fault"], result["checks"])
    assert result["checks"]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("glove-three-mass", {"start.mode": "direct"}),
        ("glove-backlash", {"start.mode": "direct"}),
        ("circular", {"plant.brake.main_brake.sections.brake": 110}),
        ("warp", {"plant.centrifugal_clutch.shoes.shoe_mass": 0.5}),
        ("zipper", {"plant.geneva.feed.slots": 4}),
    ],
)
def test_a_worse_machine_does_not_pass(name, overrides, tmp_path):
    assert summary(name, None, tmp_path, overrides)["verdict"] != "pass"


def without(name, kind, element, **put):
    """The rig with an element taken out, and perhaps others in its place."""
    rig = load_rig(name).to_dict()
    del rig["plant"][kind][element]
    for other, keys in put.items():
        rig["plant"].setdefault(other, {})[element] = keys
    rig.pop("tune", None)
    return rig


PLAIN = {"between": ["drive", "cylinder"], "stiffness": 3000, "damping": 0.2}
HUB = {"between": ["rotor", "drive"], "capacity": 1e4}


@pytest.mark.parametrize(
    ("rig", "overrides", "reason"),
    [
        ("glove", {"start.mode": "direct"}, "torque during start"),
        ("circular", {"stop.mode": "brake"}, "stopping angle"),
        (without("circular-damped", "sleeve_coupling", "coupling", shaft=PLAIN), {}, "during stop"),
        (
            without("circular-damped-leaf", "leaf_coupling", "coupling", shaft=PLAIN),
            {},
            "during stop",
        ),
        (without("warp", "centrifugal_clutch", "shoes", clutch=HUB), {}, "overload"),
        ("zipper", {"stop.mode": "brake"}, "stopping angle"),
        ("zipper-reversing", {"plant.gear.reverser.ratio": 1}, "It feeds back"),
    ],
)
def test_each_papers_test_fails_without_its_remedy(rig, overrides, reason, tmp_path):
    result = run_test(
        load_rig(rig, overrides), next(iter(load_rig(rig).test)), RunOptions(out=tmp_path)
    )
    assert result.verdict != "pass"
    assert reason in why_not_passed(result)


@pytest.mark.parametrize("name", [name for name in RIGS if name != "glove-acceptance"])
def test_every_rig_starts_and_stops_twice_and_does_not_warn_of_itself(name, tmp_path):
    tests = load_rig(name).to_dict()["test"]
    own = next(iter(tests.values()))["steps"]
    before = list(takewhile(lambda step: "set" in step, own))
    steps = [*before, *[{"do": "start"}, {"do": "stop"}] * 2]
    result = summary(name, "twice", tmp_path, {"test.twice.steps": steps})
    assert (result["verdict"], result["fault"], result["warnings"]) == ("pass", None, [])
    assert [each["state"] for each in result["states"]].count("running") == 2


def test_a_belt_that_swings_on_is_not_said_to_be_within_its_limit(tmp_path):
    changes = {f"plant.shaft.{name}.damping": 0 for name in ("belt", "linkage")}
    changes |= {"test.twice.steps": [{"do": "start"}, {"do": "stop"}] * 2}
    for timeout in (1.0, 1.004, 1.011):  # It ends at other points of a swing of 30 ms.
        fault = summary("warp", "twice", tmp_path, changes | {"safety.unwind_timeout": timeout})
        reached = re.search(r"within 1 N·m .* reached -?([\d.]+) N·m", fault["fault"]["message"])
        assert float(reached[1]) > 1


def test_the_reversing_clutch_never_grips_both_ways(tmp_path):
    def way(name, on):
        return {"set": name, "to": on}

    begin = [{"do": "start"}, way("hold", False), way("forward", True), {"hold": 0.1}]
    changes = {
        "test.both.steps": [*begin, way("back", True)],
        "test.swap.steps": [*begin, way("forward", False), way("back", True), {"hold": 0.1}],
        "simulation.record": ["forward_clutch.torque", "back_clutch.torque"],
    }
    rig, options = load_rig("zipper-reversing", changes), RunOptions(out=tmp_path)
    both, swap = (run_test(rig, test, options) for test in ("both", "swap"))
    assert "interlock.one_way" in why_not_passed(both)
    assert both.summary()["plant"]["back_clutch.heat"]["max"] == 0
    forward, back = (swap.channel(name).values for name in changes["simulation.record"])
    assert swap.verdict == "pass" and forward.any() and back.any()
    assert np.minimum(abs(forward), abs(back)).max() < 1e-3  # A coil's fall has no sharp end.


@pytest.mark.parametrize("name", ["circular", "circular-damped", "circular-damped-leaf", "warp"])
def test_a_bare_tune_knows_what_to_vary(name):
    tuned = tune(name, trade=False, confirm=False)
    assert tuned.feasible and tuned.peak < tuned.peak_before


def test_a_mistake_in_what_to_tune_is_told_with_its_key():
    with pytest.raises(InputError, match=r"tune\.vary.*stop\.led"):
        tune(load_rig("circular", {"tune.vary": ["stop.led"]}))


def test_the_report_of_a_judged_stop_shows_it_close_up(tmp_path):
    with Record(summary("circular", None, tmp_path)["record"]) as record:
        checks = record.summary()["checks"]
        begin, end = first_stop(record, checks).axes[0].get_xlim()
        assert first_stop(record, checks[:1]) is None
    assert begin < checks[2]["time"] < end < begin + 0.5


def test_through_the_controller_disengaging_spares_the_brake_and_loads_the_shafts(tmp_path):
    brake, disengage = (
        summary("circular", None, tmp_path, {"stop.mode": mode})["plant"]
        for mode in ("brake", "disengage")
    )
    assert disengage["main_brake.heat"]["final"] < 0.75 * brake["main_brake.heat"]["final"]
    assert disengage["takedown_shaft.torque"]["min"] < 1.25 * brake["takedown_shaft.torque"]["min"]


@pytest.mark.parametrize("name", RIGS)
def test_every_number_in_a_plant_is_marked(name):
    table, numbers = "", []
    for line in RIGS[name].read_text("utf-8").splitlines():
        code, _, comment = line.partition("#")
        if code.startswith("["):
            table = code
        elif table.startswith("[plant") and re.search(r'[=\[]\s*"?[-+.]?\d', code):
            numbers.append((code, comment))
    assert len(numbers) > 10
    assert [code for code, mark in numbers if not re.match(" (published|assumed)", mark)] == []
