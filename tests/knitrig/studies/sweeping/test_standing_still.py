"""A machine that never starts, or never stops, bears the lowest load. No study may prefer it.

The glove machine resists with 2.5 N·m, so it runs if and only if its clutch passes more.
"""

import numpy as np
import pytest

from knitrig import load_rig, sweep, tune
from knitrig.studies.fitting.study import fit_traces
from rig_configs.document import Document
from rig_configs.loader import rig_from
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.studies.fitting.made import BENCH, RESISTANCE, STIFFNESS, Start
from tests.support import CASES

STEP, BRAKING = CASES / "glove-step.toml", CASES / "circular-braking.toml"
FIRST, SECOND = (f"plant.clutch.main_clutch.sections.clutch_{n}" for n in (1, 2))
TORQUE = "plant.torque.start.value"
[BRAKE] = [f"plant.brake.{name}.sections.brake" for name in load_rig(BRAKING).plant.brake]
ALL_ON = {output: [0] for output in ("motor", "clutch_1", "clutch_2")}
QUICK = {"trade": False, "confirm": False}


def without(*keys, **changes):
    data = Document.read(BENCH).data
    for table, key in keys:
        del data[table][key]
    return load_rig(rig_from(Document.from_data(data, "rig")), changes)


def unsensed(**changes):
    return without(("input", "speed"), **{"start.run_up": 3, "stop.timeout": 0.5} | changes)


@pytest.mark.parametrize(
    ("rig", "path", "values", "how", "words"),
    [
        (BENCH, SECOND, [0.5, 1.5], {}, "reach its speed"),
        (BENCH, SECOND, [0.5, 1.5], {"during": "stop"}, "reach its speed"),
        # At 2 N·m the belt's overshoot jerks the machine, which then stalls.
        (STEP, TORQUE, [2, 6], {}, "reach its speed"),
        (STEP, TORQUE, [2, 6], {"duration": 1}, "not start"),
        (BENCH, SECOND, [1.0, 1.5], {"duration": 1, "switches": ALL_ON}, "not start"),
        (unsensed(), SECOND, [1.0, 1.5], {"controller": True}, "reach its speed"),
        (load_rig(BRAKING, {"stop.timeout": 0.1}), BRAKE, [0.1, 80], {}, "not stop"),
        (BRAKING, BRAKE, [0.1, 80], {"duration": 0.1, "switches": {"brake": [0]}}, "not stop"),
    ],
)
def test_a_sweep_fails_the_point_and_names_another(rig, path, values, how, words):
    result = sweep(rig, {path: values}, workers=1, **how)
    assert result.status[0] == "fail" and words in result.messages[0] and not result.passed
    assert result.summary()["lowest_peak"][path] == values[1]


def test_an_unsensed_stop_that_never_stops_fails():
    grid = {"stop.timeout": [0.05, 0.5]}
    result = sweep(unsensed(**{"stop.mode": "coast"}), grid, controller=True, workers=1)
    assert result.status == ["fail", "pass"] and "not stop" in result.messages[0]


def test_a_run_that_is_not_meant_to_start_or_to_stop_is_done():
    pretension = {"duration": 0.3, "switches": {"motor": [0], "clutch_1": [0]}}
    assert sweep(BENCH, {STIFFNESS: [1, 2]}, workers=1, **pretension).passed
    assert sweep(BRAKING, {BRAKE: [70, 80]}, duration=0.01, switches={"brake": [0]}).passed


def test_the_command_says_so_and_names_no_best(tmp_path):
    grid = ("--grid", f"{SECOND}=0.5,1", "--no-plot", "--workers", 1, "--out", tmp_path)
    outcome = knitrig("sweep", BENCH, *grid, "--json")
    assert outcome.status == 1
    assert (outcome.json["status"], outcome.json["lowest_peak"]) == ({"fail": 2}, None)


def test_the_star_of_the_heat_map_is_on_a_machine_that_runs():
    drawn = sweep(BENCH, {FIRST: "0.6..1.8:7", SECOND: "0.6..1.8:7"}, workers=1).figure()
    [star] = [line for line in drawn.axes[0].lines if line.get_marker() == "*"]
    assert star.get_xydata().sum() > 2.5


def test_tune_takes_no_jerk_for_a_start():
    rig = without(("start", "speed"), ("input", "speed"), **{SECOND: 1.1})
    assert not tune(rig, {STIFFNESS: "1..3"}, allow_motion=True, **QUICK).feasible
    crawling = load_rig(rig, {SECOND: 1.26})
    assert tune(crawling, {SECOND: "0.5..2"}, **QUICK).settings[SECOND] > 1.25


def test_tune_sees_the_one_case_that_never_starts_among_untimed_ones():
    rig = load_rig(STEP, {TORQUE: 1.0})
    result = tune(rig, {TORQUE: "2.6..3"}, tolerances={RESISTANCE: "60 %"}, **QUICK)
    assert not result.feasible and "does not reach its speed" in result.unmet[0]


def test_tune_does_not_confirm_a_stop_that_never_stops():
    rig = unsensed(**{"stop.mode": "coast", "stop.timeout": 0.05})
    confirmation = tune(rig, {"start.delay": "0.13..0.15"}, trade=False).confirmation
    assert confirmation.status == "failed" and "not stop" in confirmation.message


def test_fit_finds_nothing_in_a_trace_where_nothing_happens():
    dead = Start(duration=0.4)
    dead.torque = dead.speed = np.zeros_like(dead.times)
    found = fit_traces(load_rig(BENCH), [dead.trace()], [FIRST, SECOND])
    assert found.settings == {} and "Did the machine start" in found.notes[-1]


def test_fit_says_when_its_machine_never_turns():
    found = fit_traces(load_rig(BENCH), [Start({RESISTANCE: 9}, duration=0.4).trace()], ())
    assert found.settings[STIFFNESS] == pytest.approx(2, rel=0.02)
    assert RESISTANCE not in found.settings and "never turns" in found.notes[-1]
