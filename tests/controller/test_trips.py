"""The trips that every rig has, and the switches at the bench."""

import asyncio
from functools import partial

import pytest

from controller import servicing
from controller.errors import Refused, RigFault
from knitrig import InputError, load_rig
from knitrig_ground.clock import now
from tests.controller.lab import ENABLE, SPRING, SWITCHES, lab, virtual

HEAT = {"clutch.torque": 2.75, "clutch.motor_speed": 143.5}


@pytest.mark.parametrize("state", ["idle", "pretension", "running"])
@pytest.mark.parametrize(("fault", "cause"), [("guard-open", "guard"), ("estop-pressed", "estop")])
@virtual
async def test_a_switch_trips_in_any_state_and_holds_the_latch(state, fault, cause):
    async with lab(SWITCHES) as bench:
        bench.inject(f"{fault}@{state}")
        if state != "idle":
            bench.controller.begin_start()
        assert await bench.tripped() == cause
        assert not bench.closed
        with pytest.raises(RigFault, match=cause):
            await bench.controller.reset()
        bench.clear()
        await asyncio.sleep(1)
        assert bench.controller.state == "fault"
        await bench.controller.reset()
        assert bench.controller.state == "idle"


@pytest.mark.parametrize(
    ("fault", "settings", "cause", "within"),
    [
        ("jam", {"trip.overload.above": 100}, "stall", 0.23),
        ("broken-belt", {}, "stall", 0.3),
        ("sensor-frozen", {"input.torque.frozen_after": 0.2}, "frozen_input", 0.23),
        ("sensor-drift=20", {}, "overload", 0.2),
        ("bus-unplugged:sensor", {}, "stale_input", 0.14),
    ],
)
@virtual
async def test_a_fault_while_running_opens_the_motor_in_time(fault, settings, cause, within):
    async with lab(settings) as bench:
        await bench.controller.start()
        bench.inject(fault)
        struck = now()
        assert await bench.tripped() == cause
        assert bench.moved("motor", False) - struck < within
        assert not bench.closed


@pytest.mark.parametrize("more", [{}, ENABLE | SPRING])
@virtual
async def test_quick_cycles_on_a_slow_bus_do_not_starve_its_inputs(more):
    quick = {"start.speed": 3, "safety.unwound": 3, "safety.unwound_for": 0, "safety.still_for": 0}
    async with lab(SWITCHES | quick | more | {"bus.io.baud": 9600}) as bench:
        for pause in range(12):
            await asyncio.sleep(pause * 0.011)
            await bench.controller.start()
            await bench.controller.stop()
        assert bench.controller.fault is None


@virtual
async def test_overspeed():
    async with lab({"trip.overspeed.above": "1000 rpm"}) as bench:
        bench.controller.begin_start()
        assert await bench.tripped() == "overspeed"
        assert bench.machine.truth()["machine.speed"]["max"] < 107


@virtual
async def test_a_relay_that_does_not_obey_is_seen_in_its_read_back():
    async with lab() as bench:
        bench.inject("deaf-relay:clutch_2")
        bench.controller.begin_start()
        assert await bench.tripped() == "read_back"
        assert "clutch_2 (relays.3) reads off" in bench.controller.fault.message


@virtual
async def test_a_port_that_returns_is_first_switched_off_and_starts_nothing():
    async with lab() as bench:
        bench.inject("bus-unplugged:io@pretension+50ms")
        bench.controller.begin_start()
        assert await bench.tripped() == "device"
        assert bench.controller.unconfirmed
        bench.clear()
        await asyncio.sleep(5)
        assert (bench.controller.state, bench.closed) == ("fault", set())
        assert not bench.controller.unconfirmed
        assert "clutch_2" not in {role for _, role, _ in bench.contacts}


@virtual
async def test_a_stop_that_could_not_be_made_is_made_when_the_device_returns():
    async with lab() as bench:
        await bench.controller.start()
        bench.inject("bus-unplugged:io")
        await asyncio.sleep(1)
        bench.clear()
        returned = now()
        await asyncio.sleep(2)
        assert bench.moved("motor", False) - returned < 0.5
        assert bench.moved("brake", True) > bench.moved("motor", False)
        assert not bench.closed


@virtual
async def test_one_hung_device_does_not_keep_the_others_on():
    second = {
        "bus.other.port": "/dev/other",
        "device.other": {"profile": "modbus-relay-8", "bus": "other"},
        "output.motor": "other.1",
    }
    async with lab(second) as bench:
        await bench.controller.start()
        bench.inject("device-gone:other")
        closed = now()
    assert bench.moved("clutch_1", False) - closed < 0.02
    assert bench.moved("brake", True) - closed < 0.06
    assert bench.closed == {"motor"}
    assert "motor could not be confirmed" in bench.controller.unconfirmed[0]


@virtual
async def test_one_start_too_many_switches_nothing_until_the_hour_is_up():
    async with lab({"clutch.starts_per_hour": 2}, "relays-only.toml") as bench:
        for _ in range(2):
            await bench.controller.start()
            await bench.controller.stop()
        await asyncio.sleep(0.1)
        moves = len(bench.contacts)
        with pytest.raises(RigFault, match="starts_per_hour"):
            await bench.controller.start()
        assert len(bench.contacts) == moves
        await bench.controller.reset()
        bench.controller.drive.duty.starts[0].time -= 3600
        await bench.controller.start()


@virtual
async def test_the_heat_estimate_is_near_the_models_and_trips():
    async with lab(HEAT | {"clutch.heat_per_hour": 800}) as bench:
        await bench.controller.start()
        estimate = bench.controller.drive.duty.starts[0].heat
        assert estimate == pytest.approx(bench.true("main_clutch.heat"), rel=0.12)
        await bench.controller.stop()
        bench.controller.begin_start()
        assert await bench.tripped() == "clutch_heat"
        assert bench.true("main_clutch.heat") < 820


@virtual
async def test_a_start_from_afar_needs_the_permit_until_the_drive_is_on():
    async with lab(SWITCHES) as bench:
        bench.controller.drive.remote = True
        bench.inject("permit-off")
        await asyncio.sleep(0.2)
        with pytest.raises(Refused, match="permit switch"):
            bench.controller.begin_start()
        bench.clear()
        await asyncio.sleep(0.2)
        bench.inject("permit-off@unwinding")
        bench.controller.begin_start()
        assert await bench.tripped() == "permit"
        assert not bench.contacts


@pytest.mark.parametrize("waived", [False, True])
@virtual
async def test_with_no_permit_input_a_start_from_afar_needs_a_waiver(waived):
    async with lab({"safety.waive_permit": waived}) as bench:
        bench.controller.drive.remote = True
        assert (bench.controller.start_refusal() is None) == waived


@pytest.mark.parametrize(
    ("role", "closes"),
    [("motor", {"motor"}), ("clutch_2", {"clutch_1", "clutch_2"}), ("brake", {"brake"})],
)
@virtual
async def test_an_output_is_exercised_alone(role, closes):
    async with lab() as bench:
        work = partial(servicing.exercise, role=role, duration=1)
        working = asyncio.create_task(bench.controller.service(work))
        await asyncio.sleep(0.5)
        assert bench.closed == closes
        await working
        assert (bench.controller.state, bench.closed) == ("idle", set())


@pytest.mark.parametrize("key", ["stale_after", "overrun", "read_back_period", "still", "stall"])
def test_no_threshold_can_be_set_so_wide_as_to_turn_its_rule_off(key):
    with pytest.raises(InputError, match=f"safety.{key}"):
        load_rig("glove", {f"safety.{key}": 100})


def test_a_guard_cannot_be_polled_so_seldom_that_a_start_gets_past_it():
    with pytest.raises(InputError, match="too slow for guard"):
        load_rig("glove", {"input.guard.from": "relays.di1", "device.relays.poll_period": 20})
