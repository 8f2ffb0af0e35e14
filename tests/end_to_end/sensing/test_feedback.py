"""A contactor's own contact, on roles and auxiliaries. The fault suite has every role."""

from unittest.mock import AsyncMock

import pytest

from controller.errors import RigFault
from knitrig import Bench
from knitrig.commissioning.wiring_check import WiringCheck
from tests.controller.lab import lab, virtual
from tests.end_to_end.sensing.benches import START, STOP, loop_rig, run, samples
from tests.knitrig.commissioning.test_probe import probe

MOTOR = {"output.motor": {"to": "relays.1", "feedback": "relays.di1"}}
FAN = {"auxiliary.fan": {"to": "relays.6", "feedback": "relays.di2"}}
FAN_ON = {"set": "fan", "to": True}


@pytest.mark.parametrize(
    "keys",
    [{}, {"spring_applied": True}, {"active_low": True}, {"feedback_normally_closed": True}],
)
def test_a_sound_contact_of_any_sense_never_trips(keys):
    brake = {"output.brake": {"to": "relays.4", "feedback": "relays.di3", **keys}}
    result = run(MOTOR | FAN | brake, [FAN_ON, START, STOP, START, STOP])
    assert result.verdict == "pass"
    assert set(samples(result, "brake_feedback")[1]) == {0, 1}


def test_a_dead_fan_trips():
    steps = [{"inject": "dead-relay", "target": "fan"}, FAN_ON, {"hold": 1}]
    fault = run(FAN, steps).summary()["fault"]
    assert fault["cause"] == "feedback"
    assert "fan is set on, but its contactor (relays.di2) has not pulled in" in fault["message"]
    assert 0.15 < fault["time"] < 0.3


@pytest.mark.parametrize(
    ("wired", "confirmed"), [(FAN, False), ({"auxiliary.fan": "relays.6"}, True)]
)
def test_only_feedback_shows_that_a_weld_kept_the_safe_state_away(wired, confirmed):
    summary = run(wired, [FAN_ON, {"inject": "welded-relay", "target": "fan"}]).summary()
    assert summary["safe_state_confirmed"] is confirmed


@virtual
async def test_a_weld_holds_the_latch_until_it_is_mended():
    async with Bench(loop_rig(MOTOR)) as bench:
        await bench.start()
        await bench.inject("welded-relay", "motor")
        await bench.abort()
        await bench.expect_trip("abort", safe=False)
        with pytest.raises(RigFault, match="still pulled in"):
            await bench.reset()
        await bench.clear()
        await bench.reset()
        assert bench.state == "idle"


def test_probe_finds_a_contact_that_disagrees_with_its_relay():
    rig = loop_rig(MOTOR)
    found, _ = probe(rig, loop_rig({"output.motor": MOTOR["output.motor"] | {"active_low": True}}))
    assert "feedback_normally_closed" in str(found["relays"].identity.problems)
    assert probe(rig)[0]["relays"].ok


@virtual
async def test_the_guided_check_names_the_feedback_that_followed():
    async with lab(MOTOR | {"device.relays.profile": "waveshare-relay-8d"}, connect=False) as bench:
        check = WiringCheck(bench.connection.rig, 0.5)
        await check.run(bench.connection, AsyncMock(return_value=True))
    assert check.findings["motor"].remark == "its feedback (relays.di1) followed"
    assert check.findings["brake"].remark == ""
