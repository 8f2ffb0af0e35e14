"""Setting and jogging outputs through a station."""

import asyncio

import pytest

from knitrig import Record
from tests.controller.equipped import EQUIPPED, MOTOR_NEEDS_FAN
from tests.controller.lab import QUICK, virtual
from tests.knitrig.server.station.front import station_front

RIG = QUICK | EQUIPPED | MOTOR_NEEDS_FAN


def is_safe(status):
    load, switches = status.setpoints["load"], status.auxiliaries.values()
    return load.value == load.safe and all(each.on is each.safe for each in switches)


@virtual
async def test_outputs_are_set_by_the_holder_and_fall_back_with_the_lease(tmp_path):
    async with station_front(tmp_path, RIG) as front:
        assert is_safe(front.status)
        assert front.status.refusals["start"].code == await front.call("start") == "interlock"
        assert await front.call("output", output="load", to="10 mA") == "interlock"
        assert await front.call("output", output="load", to="20 mA") == "invalid"
        as_of = front.status.as_of
        await front.call("stop")
        assert await front.call("output", output="fan", to=True, as_of=as_of) == "stale"
        assert await front.call("output", output="fan", to=True, as_of=front.status.as_of) is None
        assert front.status.auxiliaries["fan"].on is True
        assert await front.call("output", "ben", output="fan", to=False) == "lease"
        assert await front.call("output", output="load", to="10 mA", over="1 s") is None
        load = front.status.setpoints["load"]
        assert (load.unit, load.target) == ("A", 0.01)
        assert 0.004 < load.value < 0.005
        await front.until(lambda status: status.setpoints["load"].value == 0.01)
        assert await front.call("start") is None
        await front.until(lambda status: status.state == "running")
        status = await front.until(lambda status: is_safe(status) and status.run.verdict, "nobody")
        assert (status.state, status.fault) == ("idle", None)
    with Record(tmp_path / status.run.record) as record:
        summary = record.summary()
    assert summary["setpoints"]["load"]["max"] == 0.01, "the record lacks what was set before it"
    assert {"time": 0, "output": "fan", "on": True} in summary["switches"]


@virtual
async def test_a_test_meets_its_own_needs_and_leaves_the_safe_values(tmp_path):
    steps = [{"set": "fan", "to": True}, {"set": "load", "to": 0.01}, {"do": "start"}]
    async with station_front(tmp_path, RIG | {"test.loaded.steps": steps}) as front:
        assert await front.call("test", test="loaded") is None
        assert await front.call("output", output="vent", to=False) == "test_running"
        status = await front.until(lambda status: status.run.verdict)
        assert status.run.verdict == "pass"
        assert is_safe(status)


@pytest.mark.parametrize("end", ["silence", "stop"])
@virtual
async def test_a_hold_keeps_a_jog_going_but_never_begins_one(end, tmp_path):
    async with station_front(tmp_path, RIG | {"safety.require_as_of": True}) as front:

        async def call(name, **arguments):
            return await front.call(name, as_of=front.status.as_of, **arguments)

        assert await call("hold") == "not_jogging"
        assert await call("jog", output="machine") == "interlock"
        assert await call("jog", output="load") == "invalid"
        assert await front.call("jog", output="fan") == "stale"
        assert await call("jog", output="fan") is None
        for _ in range(5):
            await asyncio.sleep(0.2)
            assert await call("hold") is None
        assert (front.status.jog, front.status.auxiliaries["fan"].on) == ("fan", True)
        assert await front.call("hold") == "stale"
        assert await call("hold", client="ben") == "lease"
        await (front.call("stop") if end == "stop" else asyncio.sleep(0.55))
        await asyncio.sleep(0.1)
        assert await call("hold") == "not_jogging"
        status = await front.until(lambda status: status.run.verdict)
        assert (status.jog, is_safe(status)) == (None, True)
        assert "jog-fan" in status.run.record
