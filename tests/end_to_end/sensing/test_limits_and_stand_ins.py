"""Trips, warnings, calculated inputs, counters and unmodelled sensors, in whole runs."""

import math

import numpy as np
import pytest

from knitrig import InputError, load_rig, run_test
from rig_configs.advice import warnings
from tests.controller.lab import virtual
from tests.end_to_end.sensing.benches import (
    HEAT,
    START,
    STOP,
    loop_rig,
    milliamps,
    module,
    run,
    samples,
)
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.server.station.front import station_front

BROKEN = {"input": "loop", "below": "3.6 mA"}
DIPS = milliamps((0.5, 12), (0.501, 1), (0.7, 1), (0.701, 12), (1, 12), (1.001, 1))


@pytest.mark.parametrize(
    ("more", "at"),
    [({}, 0.5), ({"delay": "0.1 s"}, 0.6), ({"delay": "0.3 s"}, 1.3), ({"states": ["running"]}, 2)],
)
def test_a_trip_below_waits_for_its_delay_and_its_state(more, at):
    steps = [{"hold": 1.6}, START, {"hold": 1}]
    fault = run(DIPS | {"trip.broken": BROKEN | more}, steps).summary()["fault"]
    assert (fault["cause"], fault["time"]) == ("broken", pytest.approx(at + 0.04, abs=0.04))
    assert fault["message"] == "The input loop fell to 0.001 A; its limit is 0.0036 A."


def test_a_warning_is_told_once_ends_and_stops_nothing():
    table = milliamps((0.2, 12), (0.201, 1), (0.3, 1), (0.301, 12), (0.4, 12), (0.5, 1), (0.6, 12))
    summary = run(table | {"warning.low": BROKEN}, [START, {"hold": 1.5}, STOP]).summary()
    assert summary["verdict"] == "pass"
    edges = [(each["edge"], each["time"]) for each in summary["warned"]]
    assert edges == [("begin", pytest.approx(0.2, abs=0.03)), ("end", pytest.approx(1.5, abs=0.06))]
    assert "Warning low: The input loop fell to 0.001 A" in summary["remarks"][0]["message"]


@virtual
async def test_the_state_has_warnings_and_stand_ins(tmp_path):
    rig = loop_rig(milliamps((0, 1), (1, 1), (1.1, 12)) | {"warning.low": BROKEN})
    async with station_front(tmp_path, rig=rig) as front:
        status = await front.until(lambda status: status.warnings)
        assert [(each.name, each.input) for each in status.warnings] == [("low", "loop")]
        assert (status.inputs["loop"].modelled, status.fault) == (False, None)
        await front.until(lambda status: not status.warnings)
    assert [e.data["edge"] for e in front.events if e.kind == "warning"] == ["begin", "end"]


@pytest.mark.parametrize(
    ("limit", "cause"),
    [(BROKEN, None), ({"input": "heat", "above": "500 degC"}, "it")],
)
def test_clipping_trips_only_the_limits_that_it_hides(limit, cause):
    changes = milliamps((0, 30)) | {"calculated.heat": HEAT, "trip.it": limit}
    assert (run(changes).summary()["fault"] or {}).get("cause") == cause


def test_a_calculation_with_no_value_trips_only_a_limit_that_applies():
    changes = milliamps((0, 0)) | {"calculated.r": {"expression": "1 V / loop", "unit": "V/A"}}
    changes["trip.open"] = {"input": "r", "above": 1e3, "states": ["running"]}
    fault = run(changes, [{"hold": 1}, START, {"hold": 1}]).summary()["fault"]
    assert (fault["detail"]["key"], fault["time"] > 1.4) == ("limit.no_value", True)


def test_a_table_is_followed_and_all_that_rests_on_it_is_marked(monkeypatch):
    monkeypatch.setattr("knitrig.cli.run.write_report", lambda record: None)
    changes = milliamps((0, 4), (1, 20)) | {"calculated.heat": HEAT}
    steps = [{"wait": "heat", "above": "80 °C"}]
    rig = loop_rig(changes, steps, [{"input": "heat", "max": "85 degC"}])
    rig.save("rig.toml")
    outcome = knitrig("run", "rig.toml")
    assert outcome.status == 0
    assert outcome.out.count("(not modelled)") == 3
    result = run_test(rig)
    times, values = samples(result, "heat")
    assert values == pytest.approx(100 * times, abs=0.5)
    assert result.summary()["not_modelled"] == ["loop", "heat"]


def test_a_sensor_with_no_word_on_its_model_blocks_nothing_and_check_says_so():
    vfd = {"profile": "delta-vfd-e", "bus": "vfd"}
    changes = {"bus.vfd.port": "COM9", "device.vfd": vfd, "input.amps.from": "vfd.current"}
    assert run(changes | {"trip.broken": BROKEN}).verdict == "pass"
    glove = module() | {"input.loop.from": "analog.loop"}
    load_rig("glove", glove).save("rig.toml")
    assert "input.loop: not modelled" in knitrig("check", "rig.toml").out


def test_a_stream_may_have_a_stand_in_beside_a_modelled_channel():
    torque = {"from": "shaft.torque", "simulated_as": [[0, 0], [1, "2 N*m"]]}
    test = {"t": {"steps": [{"hold": 0.5}]}}
    result = run_test(load_rig("glove", {"input.torque": torque, "test": test}))
    times, values = samples(result, "torque")
    assert values == pytest.approx(2 * times, abs=0.06)
    assert not samples(result, "speed")[1].any()


def test_a_16_bit_counter_runs_the_glove_through_wraps_and_a_restart():
    counter = {"from": "analog.count", "per_revolution": 1024}
    steps = [START, {"inject": "device-reboot", "target": "analog"}, {"hold": 3}, STOP]
    changes = module() | {
        "device.shaft.rate": 200,
        "input.speed": counter | {"simulated_by": "machine.speed"},
        "input.angle": counter,
        "input.shaft_speed": {"from": "shaft.speed", "simulated_by": "machine.speed"},
        "calculated.power": {"expression": "torque * shaft_speed", "unit": "W"},
        "test": {"t": {"steps": steps}},
    }
    result = run_test(load_rig("glove", changes))
    summary = result.summary()
    assert (summary["verdict"], summary["not_modelled"]) == ("pass", [])
    turned = summary["plant"]["machine.angle"]["final"]
    assert turned * 1024 / math.tau > 1.5 * 2**16
    assert samples(result, "angle")[1][-1] == pytest.approx(turned, abs=0.3)
    true_speed = summary["plant"]["machine.speed"]["max"]
    assert summary["inputs"]["speed"]["max"] == pytest.approx(true_speed, rel=0.02)
    assert "went back to zero" in summary["remarks"][0]["message"]
    (_, torque), (_, speed), (_, power) = (
        samples(result, name) for name in ("torque", "shaft_speed", "power")
    )
    np.testing.assert_allclose(power, (torque * speed)[: len(power)], rtol=1e-6)


@pytest.mark.parametrize(("per_turn", "said"), [(1, "pass for still"), (1e5, "wraps cannot")])
def test_a_counter_that_is_too_coarse_or_too_fine_is_warned_of(per_turn, said):
    speed = {"from": "analog.count", "per_revolution": per_turn}
    assert said in str(warnings(loop_rig({"input.speed": speed, "start.speed": "1300 rpm"})))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"trip.x.input": "loop"}, "above, below or both"),
        ({"trip.x": BROKEN | {"above": "2 mA"}}, "no value keeps both"),
        ({"trip.x": BROKEN | {"below": "3 V"}}, "wrong kind of unit"),
        ({"warning.x": BROKEN | {"input": "lop"}}, 'did you mean "loop"'),
        ({"warning.x": BROKEN | {"states": ["runing"]}}, "running"),
        ({"calculated.heat": HEAT | {"unit": "W"}}, "it gives degC, not W"),
        ({"calculated.heat": HEAT | {"unit": "kW"}}, "no SI unit"),
        ({"calculated.loop": HEAT}, "an input has this name"),
        ({"calculated.a": {"expression": "a", "unit": "A"}}, "calculated.a.expression"),
        ({"input.loop.per_revolution": 4}, "a counter's profile"),
        ({"input.loop.window": 1}, "only a counter"),
        ({"input.speed.from": "analog.count"}, "add per_revolution"),
        ({"input.loop.simulated_as": "3 rpm"}, "wrong kind of unit"),
        (milliamps((1, 4), (0, 4)), "rising time"),
        ({"output.motor": {"to": "relays.1", "feedback": "analog.loop"}}, "already carries loop"),
        ({"output.motor": {"to": "relays.1", "feedback": "relays.di9"}}, "output.motor.feedback"),
        ({"output.motor": {"to": "relays.1", "feedback": "analog.count"}}, "on or off"),
    ],
)
def test_a_mistake_is_refused_with_its_mend(changes, said):
    with pytest.raises(InputError, match=said):
        loop_rig(changes)
