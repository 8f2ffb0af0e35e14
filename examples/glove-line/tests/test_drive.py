import pytest

from knitrig import RigFault


@pytest.fixture
async def running(bench):
    await bench.start()
    return bench


async def test_the_start_is_gentle(running):
    await running.check("torque", during="start", max="2.8 N*m")
    await running.stop()
    assert abs(running.read("speed")) < 1


@pytest.mark.knitrig(set={"start.mode": "direct"})
async def test_a_direct_start_stays_within_the_belt_s_rating(running):
    await running.check("torque", during="start", peak="4.5 N*m")


async def test_a_broken_belt_stops_the_drive(running):
    await running.inject("broken-belt")
    await running.expect_trip("stall", within="0.5 s")


async def test_the_emergency_stop_cuts_a_start_short(bench):
    await bench.inject("estop-pressed", when="pretension", after="50 ms")
    with pytest.raises(RigFault):
        await bench.start()
    await bench.expect_trip("estop", within="0.1 s")


@pytest.mark.hardware_only
async def test_the_clutch_is_quiet(running):
    await running.ask("Is the clutch free of rattle?")
