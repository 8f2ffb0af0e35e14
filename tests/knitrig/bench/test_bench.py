"""The Python API."""

import asyncio
import math
from contextlib import suppress

import pytest

from controller.testing.faults import KINDS
from knitrig import Bench, CheckFailed, InputError, Refused, RigFault, RunOptions, load_rig
from tests.controller.lab import virtual
from tests.knitrig.bench.rigs import RELAYS, events, run


@virtual
async def test_a_program_starts_reads_checks_and_stops():
    async with Bench("glove") as bench:
        await bench.start()
        await bench.wait("speed", above="1350 rpm")
        assert bench.read("speed") == pytest.approx(1350 * math.pi / 30, abs=1)
        await bench.check("torque", during="start", max="2.8 N*m")
        with pytest.raises(CheckFailed, match="torque"):
            await bench.check("torque", max="2 N*m")
        await bench.stop()
        assert bench.state == "idle"
    assert bench.result.verdict == "fail"


@pytest.mark.parametrize(
    ("error", "verdict"),
    [
        (KeyError(), "fail"),
        (CheckFailed("mine"), "fail"),
        (asyncio.CancelledError(), "interrupted"),
    ],
)
@virtual
async def test_a_program_that_is_cut_short_is_safe_and_no_pass(error, verdict):
    with pytest.raises(type(error)):
        async with Bench(RELAYS) as bench:
            await bench.start()
            raise error
    last = {switch["output"]: switch["on"] for switch in bench.result.summary()["switches"]}
    assert (bench.result.verdict, len(last), any(last.values())) == (verdict, 4, False)


@virtual
async def test_a_trip_that_is_swallowed_is_still_the_verdict():
    async with Bench("glove") as bench:
        await bench.inject("jam", when="running", after="0.1 s")
        await bench.start()
        with suppress(RigFault):
            await bench.hold(1)
        await bench.clear()
        await bench.reset()
        assert bench.fault is None
    assert (bench.result.verdict, bench.result.summary()["fault"]["cause"]) == ("fault", "overload")


@virtual
async def test_a_bench_that_is_not_open_says_so():
    bench = Bench(RELAYS)
    with pytest.raises(Refused, match="not open"):
        await bench.start()
    async with bench:
        pass
    with pytest.raises(Refused, match="closed"):
        await bench.start()
    with pytest.raises(Refused, match="opens once"):
        await bench.__aenter__()


@virtual
async def test_every_fault_can_be_taken_away_without_a_trace():
    async with Bench("glove-faults") as bench:
        for fault in KINDS:
            await bench.inject(fault)
            await bench.clear(fault)
        with suppress(RigFault):
            await bench.hold(0.5)
        if bench.fault:
            await bench.expect_trip("device")
            await bench.reset()
        await bench.run("healthy")
    assert bench.result.verdict == "pass"
    assert len(events(bench.result, "injection")) == 2 * len(KINDS)


def test_every_fault_can_be_written_as_a_flag():
    result = run({"clear": "all"}, rig="glove-faults", inject=tuple(KINDS))
    assert [e.data["fault"] for e in events(result, "injection") if e.data["on"]] == list(KINDS)


def test_hardware_refuses_an_injection_and_a_question_for_nobody(peer):
    steps = [{"do": "start"}, {"ask": "True?"}]
    rig = load_rig(RELAYS, {"bus.io.port": peer.port, "test.start-stop.steps": steps})

    async def main():
        async with Bench(rig, RunOptions(mode="hardware")) as bench:
            with pytest.raises(Refused, match="only in simulation"):
                await bench.inject("welded-relay")
            with pytest.raises(InputError, match="nobody to ask"):
                await bench.run()

    asyncio.run(main())
    assert (bool(peer.writes), peer.edges) == (True, [])
