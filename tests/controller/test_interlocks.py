"""The last lines of defence, each with the ones before it out of the way."""

import asyncio
from functools import partial

import pytest

from controller import servicing
from controller.errors import Refused, RigFault
from controller.outputs import broken_interlock
from knitrig_ground.clock import now
from tests.controller.lab import ENABLE, QUICK, SWITCHES, WAGO, lab, virtual


@pytest.mark.parametrize("drive", [{"motor": None, "clutch_1": True}, {"motor": True}])
def test_a_motor_that_is_in_doubt_or_has_no_clutch_counts_as_driving(drive):
    assert "against a driving motor" in broken_interlock(drive | {"brake": True})


@virtual
async def test_nothing_switches_the_drive_on_while_a_fault_is_latched():
    async with lab(rig="relays-only.toml") as bench:
        bench.controller.abort()
        await bench.tripped()
        with pytest.raises(Refused, match="being made safe"):
            await bench.controller.drive.outputs.switch({"motor": True})


@virtual
async def test_nothing_switches_the_drive_on_between_a_hold_up_and_its_trip():
    async with lab(rig="relays-only.toml") as bench:
        asyncio.get_running_loop()._jumper.now += 1
        with pytest.raises(RigFault, match="overrun"):
            await bench.controller.drive.outputs.switch({"motor": True})


@virtual
async def test_a_machine_that_runs_backwards_gets_no_start_and_no_exercise():
    async with lab() as bench:
        bench.controller.drive.inputs["speed"]._take([now()], [-5])  # This sensor gives no sign.
        exercise = partial(servicing.exercise, role="brake", duration=0.1)
        for command in (bench.controller.start, partial(bench.controller.service, exercise)):
            with pytest.raises(Refused, match="still turns"):
                await command()


@virtual
async def test_a_machine_that_begins_to_turn_while_it_unwinds_is_not_started():
    async with lab() as bench:
        bench.controller.begin_start()
        bench.inject("sensor-drift:speed=20")
        assert await bench.tripped() == "turning"
        assert "motor" not in {role for _, role, _ in bench.contacts}


@virtual
async def test_one_sample_in_the_middle_of_a_burst_trips():
    async with lab() as bench:
        bench.controller.drive.inputs["torque"]._take([now()] * 3, [0, 7, 0])
        assert bench.controller.fault.cause == "overload"


@virtual
async def test_a_rig_is_never_idle_before_its_guard_and_each_sensor_have_been_heard():
    async with lab(SWITCHES, connect=False) as bench:
        bench.inject("sensor-gone")
        await bench.controller.connect()
        assert bench.states == ["connecting", "fault"]


@virtual
async def test_a_relay_module_that_falls_silent_trips_though_it_has_no_input():
    async with lab(rig="relays-only.toml") as bench:
        await bench.controller.start()
        bench.inject("device-gone")
        assert await bench.tripped() == "device"


@virtual
async def test_no_relay_closes_behind_an_enable_that_reads_open():
    async with lab(ENABLE) as bench:
        bench.inject("deaf-relay:enable")
        with pytest.raises(RigFault, match="enable"):
            await bench.controller.start()
        assert not bench.contacts


@pytest.mark.parametrize("way_out", ["abort", "close"])
@virtual
async def test_a_watchdog_is_left_to_drop_a_motor_that_will_not_go_off(way_out):
    async with lab(WAGO | QUICK) as bench:
        await bench.controller.start()
        bench.inject("deaf-relay:motor")
        if way_out == "abort":
            bench.controller.abort()
        else:
            await bench.controller.close()
        await asyncio.sleep(2)
        assert not bench.closed
