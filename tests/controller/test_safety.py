"""Each safety rule that needs no second process, judged at the emulated contacts."""

import asyncio

import pytest

from controller.errors import Refused, RigFault
from drivers.device import Urgency
from tests.controller.lab import DRIVE, SPRING, lab, virtual


@virtual
async def test_connecting_first_opens_what_was_left_closed():
    async with lab(rig="relays-only.toml", connect=False) as bench:
        relays = bench.connection.rack.devices["relays"]
        await relays.connect()
        await relays.write(dict.fromkeys("1234", True), Urgency.TIMED)
        await asyncio.sleep(0.1)
        assert bench.closed == {*DRIVE, "brake"}
        await bench.controller.connect()
        await asyncio.sleep(0.02)
        assert bench.controller.state == "idle"
        assert not bench.closed


@virtual
async def test_connecting_fails_if_the_motor_does_not_read_back_off():
    async with lab(connect=False) as bench:
        relays = bench.connection.rack.devices["relays"]
        await relays.connect()
        await relays.write({"1": True}, Urgency.TIMED)
        bench.devices["relays"].faults.deaf.add("1")
        await bench.controller.connect()
        assert "motor (relays.1) reads on" in bench.controller.fault.message


@pytest.mark.parametrize(
    ("before", "change", "reason"),
    [
        ({}, {"clutch_2": True}, "without clutch_1"),
        ({"clutch_1": True, "clutch_2": True}, {"clutch_1": False}, "without clutch_1"),
        ({"motor": True, "clutch_1": True}, {"brake": True}, "against a driving motor"),
        ({"brake": True, "clutch_1": True}, {"motor": True}, "against a driving motor"),
    ],
)
@virtual
async def test_interlocks_stand_below_the_sequences(before, change, reason):
    async with lab() as bench:
        await bench.controller.drive.outputs.switch(before)
        with pytest.raises(Refused, match=reason):
            await bench.controller.drive.outputs.switch(change)
        await asyncio.sleep(0.05)
        assert bench.closed == set(before)


@virtual
async def test_no_start_while_the_machine_turns():
    async with lab({"plant.torque.push": {"on": "machine", "value": 2.52}}) as bench:
        await asyncio.sleep(1)
        with pytest.raises(Refused, match="still turns"):
            await bench.controller.start()


@virtual
async def test_a_restart_waits_for_the_belt_to_unwind():
    async with lab() as bench:
        await bench.controller.start()
        await bench.controller.stop()
        bench.controller.begin_start()
        assert bench.machine.truth()["belt.torque"]["final"] > 0.5
        await bench.until("pretension")
        assert abs(bench.true("belt.torque")) <= 0.1


@pytest.mark.parametrize("torque", [1.0, -1.0])
@virtual
async def test_a_belt_that_stays_wound_is_a_fault(torque):
    wound = {"plant.shaft.belt.torque": torque, "plant.inertia.drive.resistance": 2.0}
    async with lab(wound | {"safety.unwind_timeout": 1}) as bench:
        with pytest.raises(RigFault, match="did not settle"):
            await bench.controller.start()
        assert not bench.contacts


@pytest.mark.parametrize("sign", [1, -1])
@virtual
async def test_a_trip_is_judged_in_magnitude_and_while_idle(sign):
    twist = {"on": "drive", "value": [[1, 0], [1, sign * 1.0]]}
    async with lab({"plant.torque.twist": twist, "trip.overload.above": 1.5}) as bench:
        assert await bench.tripped() == "overload"
        assert bench.states == ["connecting", "idle", "fault"]


@virtual
async def test_a_trip_latches_and_a_reset_starts_nothing():
    async with lab() as bench:
        await bench.controller.start()
        bench.controller.abort()
        assert await bench.tripped() == "abort"
        with pytest.raises(Refused, match="latched"):
            bench.controller.begin_start()
        moves = len(bench.contacts)
        await bench.controller.reset()
        await asyncio.sleep(5)
        assert bench.controller.state == "idle"
        assert len(bench.contacts) == moves
        await bench.controller.start()


@virtual
async def test_a_silent_sensor_trips_and_the_brake_is_held_for_the_whole_timeout():
    async with lab() as bench:
        await bench.controller.start()
        bench.devices["shaft"].faults.gone = True
        lost = asyncio.get_running_loop().time()
        assert await bench.tripped() == "stale_input"
        assert 0.09 < bench.moved("motor", False) - lost < 0.14
        assert bench.moved("brake", False) - bench.moved("brake", True) > 2.9


@pytest.mark.parametrize("state", ["unwinding", "pretension", "starting", "running"])
@virtual
async def test_closing_leaves_it_still_and_unpowered_however_often_it_is_cancelled(state):
    async with lab() as bench:
        bench.controller.begin_start()
        await bench.until(state)
        await asyncio.sleep(0.1)
        closing = asyncio.create_task(bench.controller.close())
        while not closing.done():
            await asyncio.sleep(0.001)
            closing.cancel()
        await asyncio.sleep(0.02)
        assert not bench.closed
        assert abs(bench.true("machine.speed")) < 1
        assert not bench.controller.unconfirmed
        if state != "unwinding":
            assert bench.moved("brake", True) > bench.moved("motor", False)


@virtual
async def test_giving_up_on_a_start_stops_the_machine():
    async with lab() as bench:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(bench.controller.start(), 1)
        await bench.until("idle")
        assert not bench.closed


@virtual
async def test_a_safe_state_that_cannot_be_confirmed_is_said_loudly(caplog):
    async with lab() as bench:
        await bench.controller.start()
        bench.devices["relays"].faults.gone = True
    assert bench.controller.unconfirmed
    assert [r.levelname for r in caplog.records if "NOT CONFIRMED" in r.message] == ["CRITICAL"]


@virtual
async def test_a_driver_that_crashes_is_tried_again_and_reported():
    async def crash(*_):
        raise KeyError("a bug")

    async with lab() as bench:
        await bench.controller.start()
        bench.connection.rack.devices["relays"].read_back = crash
    assert not bench.closed
    assert "a bug" in bench.controller.unconfirmed[0]


@virtual
async def test_a_spring_applied_brake_holds_at_rest_and_lets_go_before_a_start():
    async with lab(SPRING) as bench:
        assert not bench.closed
        await bench.controller.start()
        assert bench.closed == {*DRIVE, "brake"}
        assert bench.moved("motor", True) - bench.moved("brake", False) >= 0.25
        await bench.controller.stop()
        assert not bench.closed
        assert abs(bench.true("main_brake.torque")) > 0.1


@virtual
async def test_a_spring_applied_brake_is_held_off_a_drive_that_cannot_be_cut():
    own = {"bus.b.port": "/dev/b", "device.b": {"profile": "modbus-relay-8", "bus": "b"}}
    async with lab(SPRING | own | {"output.brake.to": "b.1"}) as bench:
        await bench.controller.start()
        bench.inject("bus-unplugged:io")
        await asyncio.sleep(2)
        assert not bench.machine.acts("brake")
        bench.clear()
        await asyncio.sleep(2)
        assert bench.moved("brake", True) > bench.moved("motor", False)


@virtual
async def test_an_active_low_output_is_honoured_in_command_read_back_and_safe_state():
    low = {"output.clutch_2": {"to": "relays.3", "active_low": True}}
    async with lab(low, rig="relays-only.toml") as bench:
        await bench.controller.start()
        await asyncio.sleep(0.5)
        assert bench.closed == {"motor", "clutch_1"}
    assert bench.closed == {"clutch_2"}
    assert bench.controller.fault is None


@virtual
async def test_a_listener_that_fails_does_not_hold_up_control():
    class Broken:
        def samples(self, *_):
            raise OSError("broken")

        event = samples

    async with lab() as bench:
        bench.connection.journal.add(Broken())
        await bench.controller.start()
        assert bench.controller.state == "running"
