"""Ways out, and resets, that something else cuts across."""

import asyncio
import signal
import sys
from contextlib import suppress

import pytest

from controller.errors import RigFault
from knitrig import Bench, Listener, RunOptions
from knitrig.bench.signals import stop_signals
from knitrig_ground.clock import run_virtual
from tests.controller.lab import ENABLE, QUICK, SWITCHES, WAGO, lab, virtual
from tests.support import CASES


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


@virtual
async def test_a_signal_does_not_wait_for_a_program_that_swallows_its_cancellation(tmp_path):
    with stop_signals(pass_on=False):
        async with Bench(CASES / "relays-only.toml", RunOptions(out=tmp_path)) as bench:
            await bench.start()
            signal.raise_signal(signal.SIGINT)
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(1)
            await asyncio.sleep(1)
            assert bench.state == "offline"


@virtual
async def test_a_bug_in_a_sequence_is_a_trip():
    async def faulty(drive):
        await drive.outputs.switch({"motor": True})
        raise KeyError("a bug")

    async with lab(rig="relays-only.toml") as bench:
        with pytest.raises(RigFault, match="a bug"):
            await asyncio.wait_for(bench.controller.service(faulty), 1)
        assert (await bench.tripped(), bench.closed) == ("internal", set())


@virtual
async def test_a_stop_is_not_over_while_the_brake_reads_powered():
    async with lab(QUICK | {"safety.read_back_period": 1}) as bench:
        await bench.controller.start()
        bench.inject("deaf-relay:brake@braking+20ms")
        with pytest.raises(RigFault, match="brake"):
            await bench.controller.stop()


@virtual
async def test_a_speed_that_may_wrongly_read_zero_does_not_end_the_braking():
    async with lab({"start.run_up": 1, "stop.timeout": 1}) as bench:
        bench.inject("sensor-frozen:speed")
        bench.controller.begin_start()
        assert await bench.tripped() == "run_up"
        assert bench.moved("brake", False) - bench.moved("brake", True) > 0.95


@virtual
async def test_closing_tries_again_if_a_device_came_back_during_the_safe_routine():
    other = {"bus.b.port": "/dev/b", "device.b": {"profile": "modbus-relay-8", "bus": "b"}}
    async with lab(other | {"output.motor": "b.1"}, "relays-only.toml") as bench:
        await bench.controller.start()
        bench.inject("bus-unplugged:b")
        bench.controller.abort()
        await asyncio.sleep(0.2)
        # The routine's last act, when it has given the motor up, is to let the brake go.
        while bench.controller.drive.outputs.acting["brake"]:
            await asyncio.sleep(0.0001)
        assert bench.controller.securing
        bench.clear()
    assert (bench.closed, bench.controller.unconfirmed) == (set(), [])


@virtual
async def test_ports_are_let_go_however_often_the_owner_is_cancelled():
    opened, ready = [], asyncio.Event()

    async def work():
        async with lab(SWITCHES) as bench:
            opened.append(bench)
            ready.set()

    task = asyncio.create_task(work())
    await ready.wait()
    await opened[0].until("offline")
    while task.cancel():
        await asyncio.sleep(0)
    assert all("is closed" in port.why_closed for port in opened[0].connection.rack._ports)


@virtual
async def test_a_record_that_fails_stops_the_machine(tmp_path):
    async with Bench(CASES / "relays-only.toml", RunOptions(out=tmp_path)) as bench:
        await bench.start()
        bench._parts.recording._writer._fail("The disk is full.")
        with pytest.raises(RigFault, match="disk is full"):
            await bench.hold(1)
