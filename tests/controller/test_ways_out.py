"""Ways out, and resets, that something else cuts across."""

import asyncio
import sys
from contextlib import suppress

import pytest

from controller.errors import RigFault
from drivers.clock import run_virtual
from knitrig import Listener
from tests.controller.lab import ENABLE, WAGO, lab, virtual

QUICK = {"start.speed": 30, "safety.unwound_for": 0}


@pytest.mark.parametrize("rig", ["glove", "relays-only.toml"])
@pytest.mark.parametrize("pauses", [*([0] * turns for turns in range(6)), [0.001], [0.1]], ids=str)
def test_a_loop_that_ends_in_the_middle_of_closing_still_leaves_it_safe(rig, pauses):
    """As it ends, asyncio.run cancels every task, and those of the safe routine among them."""
    opened = []

    async def work(started):
        async with lab(QUICK if rig == "glove" else None, rig) as bench:
            opened.append(bench)
            await bench.controller.start()
            started.set()
            await asyncio.sleep(60)

    async def main():
        task = asyncio.create_task(work(started := asyncio.Event()))
        await started.wait()
        task.cancel()
        for pause in pauses:
            await asyncio.sleep(pause)

    run_virtual(main())
    (bench,) = opened
    assert (bench.controller.state, bench.closed) == ("offline", set())
    least = 0.1 if rig == "glove" else bench.connection.rig.stop.timeout - 0.02
    assert bench.moved("brake", False) - bench.moved("brake", True) > least


@pytest.mark.parametrize("at", ["running", "fault", "closing"])
@virtual
async def test_a_listener_that_exits_does_not_cut_the_safe_routine_short(at):
    class Exiting(Listener):
        def event(self, time, kind, data):
            if data.get("state") == at:
                sys.exit(1)

    async with lab(QUICK) as bench:
        bench.connection.journal.add(Exiting())
        await bench.controller.start()
        if at == "fault":
            bench.controller.abort()
    assert (bench.controller.state, bench.closed) == ("offline", set())


@virtual
async def test_a_trip_at_the_very_end_of_closing_leaves_no_work_behind():
    async with lab(WAGO) as bench:
        relays = bench.connection.rack.devices["relays"]
        disarm = relays.disarm_watchdog

        async def disarm_and_trip():
            await disarm()
            bench.controller.abort()

        relays.disarm_watchdog = disarm_and_trip
    assert (bench.controller.fault.cause, bench.controller.securing) == ("abort", False)


@virtual
async def test_a_driver_that_crashes_in_a_pulse_does_not_leave_the_brake_powered():
    async def crash(*_):
        raise KeyError("a bug")

    async with lab(ENABLE | QUICK) as bench:
        await bench.controller.start()
        bench.controller.drive.enable._pulse = crash
    assert not bench.closed


@virtual
async def test_an_abort_that_comes_while_a_reset_waits_is_not_cleared_by_it():
    async with lab(QUICK) as bench:
        await bench.controller.start()
        bench.controller.abort()
        resetting = asyncio.create_task(bench.controller.reset())
        await asyncio.sleep(0.05)
        bench.controller.abort()
        with pytest.raises(RigFault):
            await resetting
        assert bench.controller.state == "fault"


@pytest.mark.parametrize("brake_sticks", [False, True])
@virtual
async def test_a_reset_makes_the_stop_that_is_owed_and_answers_for_it(brake_sticks):
    async with lab(QUICK) as bench:
        await bench.controller.start()
        bench.inject("bus-unplugged:io")
        await bench.tripped()
        bench.clear()
        resetting = asyncio.create_task(bench.controller.reset())
        await asyncio.sleep(0.1)
        assert bench.closed == {"brake"}
        if brake_sticks:
            bench.inject("deaf-relay:brake")
        with suppress(RigFault):
            await resetting
        await asyncio.sleep(0.5)
        assert bench.controller.state == ("fault" if brake_sticks else "idle")
