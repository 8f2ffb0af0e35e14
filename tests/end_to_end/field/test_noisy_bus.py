"""Lost, corrupt, late and busy replies, against fakes."""

import asyncio
import random
import runpy

import pytest

from drivers.device import DeviceError, Urgency
from knitrig_ground.clock import now, run_virtual
from tests.controller.lab import virtual
from tests.end_to_end.field.fakes import Line, Module, is_write
from tests.end_to_end.field.site import GUARDED, site
from tests.support import ROOT

LINKS = pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
FAST = GUARDED | {"bus.io.baud": 115200}
CYCLE = [(1, True), (2, True), (3, True), (1, False), (2, False), (3, False), (4, True), (4, False)]
TWO_REGISTERS = """
format = 1
title = "Two readings whose replies look alike"
modbus.coils.count = 8
modbus.input.a = { unit = "V", address = 0, type = "uint16" }
modbus.input.b = { unit = "V", address = 200, type = "uint16" }
"""


def noise(line, share, seed=1):
    chance = random.Random(seed)
    fates = ["lost", "unheard", "corrupt", "busy", 0.03, 0.18]
    line.fate = lambda pdu: chance.choice(fates) if chance.random() < share else None


def closing(module):
    return {relay: time for time, relay, closed in module.moves if closed}


@LINKS
@pytest.mark.parametrize("baud", [9600, 115200])
@virtual
async def test_noise_trips_nothing_and_moves_no_contact_twice(kind, baud):
    line = Line(module := Module(), kind, baud)
    async with site(line, GUARDED | {"bus.io.baud": baud}) as rig:
        noise(line, 0.02)
        for _ in range(6):
            module.moves.clear()
            await rig.controller.start()
            await rig.controller.stop()
            assert sorted(move[1:] for move in module.moves) == sorted(CYCLE)
        health = rig.devices["relays"].health
        assert health.retries > 0 < health.errors


@pytest.mark.parametrize("kind", ["serial", "tcp"])
@pytest.mark.parametrize("fate", ["lost", "unheard", "corrupt", "busy", 0.18])
@pytest.mark.parametrize("nth", range(4))
@virtual
async def test_any_write_of_a_cycle_may_fail_and_the_record_owns_up_to_a_late_edge(kind, fate, nth):
    line = Line(module := Module(), kind, 115200)
    async with site(line, FAST) as rig:
        await rig.controller.start()
        await rig.controller.stop()
        module.moves.clear()
        writes = iter(range(99))
        met = line.once(fate, lambda pdu: is_write(pdu) and next(writes) == nth)
        await rig.controller.start()
        recorded = rig.controller.drive.timing.worst_edge_lateness
        await rig.controller.stop()
    assert met
    assert sorted(move[1:] for move in module.moves) == sorted(CYCLE)
    late = closing(module)[3] - closing(module)[2] - 0.15
    assert -1e-3 < late < recorded + 1e-3
    if fate in ("lost", "corrupt"):  # it was obeyed, so only a needless repeat could be late
        assert recorded < 1e-3


@LINKS
@pytest.mark.parametrize("baud", [9600, 115200])
@virtual
async def test_a_cut_bus_trips_within_350_ms(kind, baud):
    for delay in range(3):
        line = Line(Module(), kind, baud)
        async with site(line, GUARDED | {"bus.io.baud": baud}) as rig:
            await asyncio.sleep(0.3 + 0.007 * delay)
            line.cut, cut = True, now()
            assert await rig.until("fault") - cut <= 0.35
            line.cut = False


@virtual
async def test_a_given_age_and_a_given_time_out_still_hold():
    line = Line(module := Module(), baud=115200)
    async with site(line, FAST | {"safety.stale_after": 0.1, "bus.io.timeout": 0.2}) as rig:
        await asyncio.sleep(0.5)
        line.once("lost")
        heard, began = len(module.requests), now()
        assert await rig.until("fault") - began < 0.13
        assert len(module.requests) == heard + 1


@LINKS
@virtual
async def test_a_late_reply_answers_no_other_request_even_out_of_order(kind, tmp_path):
    (tmp_path / "two.toml").write_text(TWO_REGISTERS)
    line = Line(Module(registers={0: 1, 200: 2}), kind, 115200)
    inputs = {f"input.{name}.from": f"relays.{name}" for name in "ab"}
    changes = {"device.relays.profile": str(tmp_path / "two.toml"), "bus.io.baud": 115200}
    async with site(line, changes | inputs) as rig:
        chance = random.Random(1)
        line.fate = lambda pdu: chance.uniform(0.02, 0.29) if chance.random() < 0.02 else None
        await asyncio.sleep(15)
        assert rig.devices["relays"].health.errors > 10
        assert rig.controller.fault is None
    assert [{value for _, value in rig.values[name]} for name in "ab"] == [{1}, {2}]


@pytest.mark.parametrize("fate", ["unheard", "busy"])
@pytest.mark.parametrize("urgency", [Urgency.SAFETY, Urgency.TIMED])
@virtual
async def test_an_on_is_not_repeated_after_a_later_off(fate, urgency):
    line = Line(module := Module(), baud=115200)
    async with site(line, FAST) as rig:
        relays = rig.devices["relays"]
        met = line.once(fate, is_write)
        on = asyncio.create_task(relays.write({"6": True}, Urgency.TIMED))
        while not met:
            await asyncio.sleep(0.0005)
        await relays.write({"6": False}, urgency)
        with pytest.raises(DeviceError):
            await on
        await asyncio.sleep(1)
    assert not module.moves


@pytest.mark.parametrize("fate", ["unheard", "busy"])
@virtual
async def test_an_on_is_repeated_only_until_its_deadline(fate):
    line = Line(module := Module(), baud=115200)
    async with site(line, FAST) as rig:
        relays = rig.devices["relays"]
        for level in (True, False):
            await relays.write({"6": level}, Urgency.TIMED)
        tried = []
        line.fate = lambda pdu: is_write(pdu) and (tried.append(now()) or fate)
        deadline = now() + 0.1
        with pytest.raises(DeviceError):
            await relays.write({"6": True}, Urgency.TIMED, not_after=deadline)
        await asyncio.sleep(1)
        assert len(tried) > 2
        assert tried[-1] <= deadline + 0.001
        line.fate = lambda pdu: None
    assert len(module.moves) == 2


@virtual
async def test_a_pulse_that_has_ended_is_not_repeated():
    line = Line(module := Module(), baud=115200)
    async with site(line, FAST) as rig:
        line.once("lost", is_write)
        with pytest.raises(DeviceError):
            await rig.devices["relays"].pulse("6", 0.1, Urgency.TIMED, not_after=now() + 1)
        await asyncio.sleep(1)
    assert [move[1:] for move in module.moves] == [(6, True), (6, False)]


@virtual
async def test_a_device_that_has_become_slow_is_waited_for():
    line = Line(Module(), baud=115200)
    async with site(line, FAST) as rig:
        await asyncio.sleep(1)
        line.turnaround = 0.045
        await asyncio.sleep(5)
        errors = rig.devices["relays"].health.errors
        await asyncio.sleep(5)
        assert (rig.devices["relays"].health.errors, rig.controller.fault) == (errors, None)


@virtual
async def test_a_worsening_bus_warns_before_it_trips_and_a_mended_one_stops_warning():
    line = Line(Module(), baud=115200)
    async with site(line, FAST) as rig:
        health, warned = rig.devices["relays"].health, []
        for share in (0.01, 0.08, 0):
            noise(line, share)
            await asyncio.sleep(15)
            warned.append(bool(health.warning))
        assert (warned, rig.controller.fault) == ([False, True, False], None)
    (note,) = rig.said("note")
    assert "The link to relays is noisy" in note["message"]


def test_the_glove_machine_keeps_its_peak():
    campaign = runpy.run_path(str(ROOT / "benchmarks" / "noisy_bus.py"))["campaign"]
    outcome = run_virtual(campaign(2, dict.fromkeys(("lost", "corrupt", "late"), 0.005), {}))
    assert outcome.errors > 5
    assert outcome.passed
