"""Starts and stops, judged at the emulated contacts and in the plant."""

import asyncio

import pytest

from controller.errors import Refused, RigFault
from tests.controller.lab import DRIVE, lab, virtual


@virtual
async def test_two_section_start_and_disengaged_stop():
    async with lab() as bench:
        await bench.controller.start()
        assert bench.closed == set(DRIVE)
        assert bench.true("machine.speed") == pytest.approx(136.1, abs=1.5)
        await bench.controller.stop()
        assert abs(bench.true("machine.speed")) < 1
        assert bench.states == [
            *("connecting", "idle", "unwinding", "pretension", "starting", "running"),
            *("disengaging", "braking", "idle"),
        ]
        assert bench.moved("motor", True) == bench.moved("clutch_1", True)
        delay = bench.moved("clutch_2", True) - bench.moved("clutch_1", True)
        assert delay == pytest.approx(0.142, abs=1e-6)
        assert bench.moved("brake", True) - bench.moved("clutch_1", False) >= 0.03
        assert not bench.said("note")


@virtual
async def test_direct_start_closes_everything_at_once():
    async with lab({"start.mode": "direct"}) as bench:
        await bench.controller.start()
        assert len({bench.moved(role, True) for role in DRIVE}) == 1


@virtual
async def test_brake_stop_keeps_the_clutch_in_until_still():
    async with lab({"stop.mode": "brake"}) as bench:
        await bench.controller.start()
        bench.controller.begin_stop()
        await bench.until("braking")
        await asyncio.sleep(0.05)
        assert bench.closed == {"clutch_1", "clutch_2", "brake"}
        await bench.until("idle")
        assert not bench.closed


@virtual
async def test_coast_stop_never_brakes():
    async with lab({"stop.mode": "coast"}) as bench:
        await bench.controller.start()
        await bench.controller.stop()
        assert abs(bench.true("machine.speed")) < 1
        assert "brake" not in {role for _, role, _ in bench.contacts}


@virtual
async def test_a_start_that_does_not_reach_speed_is_a_fault():
    async with lab({"plant.inertia.machine.resistance": 4, "start.run_up": 1}) as bench:
        with pytest.raises(RigFault, match="did not reach 1300 rpm in 1 s"):
            await bench.controller.start()
        assert await bench.tripped() == "run_up"
        assert not bench.closed


@virtual
async def test_motion_during_pretension_is_reported():
    sections = {"clutch_1": 2.0, "clutch_2": 0.75}
    async with lab({"plant.clutch.main_clutch.sections": sections}) as bench:
        await bench.controller.start()
        assert "moved during pretension" in bench.said("note")[0]["message"]


@virtual
async def test_a_stop_in_pretension_withdraws_section_2():
    async with lab() as bench:
        starting = asyncio.create_task(bench.controller.start())
        await bench.until("pretension")
        await asyncio.sleep(0.05)
        await bench.controller.stop()
        with pytest.raises(Refused, match="stopped before"):
            await starting
        await asyncio.sleep(0.5)
        assert "clutch_2" not in {role for _, role, _ in bench.contacts}
        assert not bench.closed


@virtual
async def test_a_stop_that_takes_too_long_is_a_fault():
    async with lab({"stop.timeout": 0.05}) as bench:
        await bench.controller.start()
        with pytest.raises(RigFault, match="still turned"):
            await bench.controller.stop()


@virtual
async def test_with_no_sensor_the_sequences_go_by_time():
    async with lab(rig="relays-only.toml") as bench:
        await bench.controller.start()
        running = await bench.until("running")
        await bench.controller.stop()
        assert running - bench.moved("motor", True) == pytest.approx(0.4, abs=0.02)
        braked = bench.moved("brake", False) - bench.moved("brake", True)
        assert braked == pytest.approx(0.3, abs=0.02)
