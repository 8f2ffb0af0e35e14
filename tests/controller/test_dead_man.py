"""The devices' own timers, against a cut cable. Dead processes are in tests/end_to_end."""

import asyncio

import pytest

from drivers.device import Urgency
from knitrig import InputError, load_rig
from knitrig_ground.clock import now
from tests.controller.lab import DRIVE, ENABLE, WAGO, lab, virtual

VFD = {
    "bus.drive.port": "/dev/drive",
    "device.drive": {"profile": "delta-vfd-e", "bus": "drive"},
    "output.motor": "drive.run",
}
TIMERS = {"pulse": ENABLE, "slow pulse": ENABLE | {"bus.io.baud": 9600}, "wago": WAGO, "vfd": VFD}


@pytest.mark.parametrize("timer", [*TIMERS.values(), WAGO | ENABLE], ids=[*TIMERS, "wago enable"])
@virtual
async def test_a_fed_timer_disturbs_nothing(timer):
    async with lab(timer) as bench:
        await bench.controller.start()
        await asyncio.sleep(2)
        await bench.controller.stop()
        await asyncio.sleep(1)
        assert (bench.controller.fault, bench.closed) == (None, set())
        delay = bench.moved("clutch_2", True) - bench.moved("clutch_1", True)
        assert delay == pytest.approx(0.142, abs=1e-4)
        roles = [role for _, role, _ in bench.contacts]
        assert all(roles.count(role) == 2 for role in roles)


@pytest.mark.parametrize("name", TIMERS)
@virtual
async def test_a_cut_cable_drops_the_motor_and_mending_it_brings_nothing_back(name):
    async with lab(TIMERS[name]) as bench:
        await bench.controller.start()
        bench.inject("bus-cut:drive" if name == "vfd" else "bus-cut:io")
        await asyncio.sleep(0.53)
        assert not bench.machine.acts("motor")
        mended = now()
        bench.clear()
        await bench.tripped()
        await asyncio.sleep(5)
        assert not bench.closed
        assert not [r for t, r, on in bench.contacts if t > mended and on and r != "brake"]


@virtual
async def test_no_pulse_is_sent_while_a_relay_behind_it_is_closed():
    async with lab(ENABLE | {"safety.read_back_period": 1}) as bench:
        await bench.connection.rack.devices["relays"].write({"1": True}, Urgency.TIMED)
        bench.inject("deaf-relay:motor")
        bench.controller.begin_start()
        assert await bench.tripped() == "read_back"
        assert "enable" not in {role for _, role, _ in bench.contacts}


@virtual
async def test_enable_stops_a_drive_whose_relays_have_all_welded():
    async with lab(ENABLE) as bench:
        await bench.controller.start()
        for role in DRIVE:
            bench.inject(f"welded-relay:{role}")
        bench.controller.abort()
        aborted = now()
        await bench.tripped()
        assert bench.moved("enable", False) - aborted < 0.13
        assert abs(bench.true("machine.speed")) < 1


@pytest.mark.parametrize("pause", [0, 3])
@virtual
async def test_a_welded_drive_that_the_brake_only_stalls_is_not_called_safe(pause):
    async with lab() as bench:
        await bench.controller.start()
        for role in DRIVE:
            bench.inject(f"welded-relay:{role}")
        await bench.controller.stop()
        await asyncio.sleep(pause)
        assert bench.controller.state == ("fault" if pause else "idle")
    assert "turns again" in bench.controller.unconfirmed[0]


@virtual
async def test_a_watchdog_is_fed_while_a_tripped_rig_brakes_and_is_disarmed_at_exit():
    async with lab(WAGO) as bench:
        await bench.controller.start()
        bench.inject("sensor-gone")
        await bench.tripped()
        assert bench.moved("brake", False) - bench.moved("brake", True) > 2.9
        await bench.controller.close()
        await asyncio.sleep(2)
        # A coupler whose watchdog has run out refuses this.
        await bench.connection.rack.devices["relays"].read_back(Urgency.POLL)


@virtual
async def test_after_a_hold_up_nothing_is_switched_on():
    async with lab() as bench:
        bench.controller.begin_start()
        await asyncio.sleep(0.1)
        asyncio.get_running_loop()._jumper.now += 1
        assert await bench.tripped() == "overrun"
        assert not bench.contacts


@pytest.mark.parametrize(
    ("change", "mend"),
    [
        ({"device.relays.profile": "modbus-relay-8"}, "cannot open it by itself"),
        ({"output.enable": {"to": "relays.8", "active_low": True}}, "remove active_low"),
        ({"device.relays.watchdog": 0.35}, "whole steps"),
    ],
)
def test_an_enable_that_could_not_drop_is_refused(change, mend):
    with pytest.raises(InputError, match=mend):
        load_rig("glove", ENABLE | change)
