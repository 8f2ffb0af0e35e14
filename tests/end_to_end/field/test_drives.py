"""Safety rule 9, and devices that need care after a fault."""

import asyncio

import pytest

from drivers.device import DeviceError, Urgency
from knitrig_ground.clock import now
from tests.controller.lab import virtual
from tests.drivers.bench import bench, profile, shipped_profile
from tests.end_to_end.field.drives import (
    FAULT,
    RESET,
    STOP_METHOD,
    TIME_OUT,
    AsciiLine,
    Coupler,
    Drive,
)
from tests.end_to_end.field.fakes import Line, Module, Refusal
from tests.end_to_end.field.site import site
from tests.end_to_end.field.test_dialects import device_on, probed

LINKS = pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
VFD = {
    "bus.io.port": "tcp://127.0.0.1:5021",
    "device.drive": {"profile": "delta-vfd-e", "bus": "drive"},
    "output.motor": "drive.run",
}
NO_CLUTCH = VFD | {"output": {"motor": "drive.run", "brake": "relays.4"}, "start.mode": "direct"}
WAGO = {"device.relays.profile": "wago-750"}


def with_drive(drive, relays, kind, rig=NO_CLUTCH, **options):
    return site({"io": Line(relays, "tcp"), "drive": Line(drive, kind)}, rig, **options)


def braked(relays):
    return [time for time, relay, closed in relays.moves if relay == 4 and closed]


async def way_out(rig, way):
    if way == "abort":
        rig.controller.abort()
        await rig.tripped()
    else:
        await getattr(rig.controller, way)()


@LINKS
@pytest.mark.parametrize("way", ["stop", "abort", "close"])
@virtual
async def test_no_brake_until_a_ramp_is_over(kind, way):
    drive, relays = Drive(can_coast=False), Module()
    async with with_drive(drive, relays, kind) as rig:
        await rig.controller.start()
        await way_out(rig, way)
        assert not rig.controller.unconfirmed
        assert len(rig.said("fault")) == (way == "abort")
    (brake,) = braked(relays)
    assert 0.03 <= brake - drive.drives_until < 0.2


@virtual
async def test_an_abort_during_the_ramp_waits_too():
    drive, relays = Drive(can_coast=False), Module()
    async with with_drive(drive, relays, "serial") as rig:
        await rig.controller.start()
        rig.controller.begin_stop()
        await asyncio.sleep(1)
        await way_out(rig, "abort")
    assert braked(relays)[0] > drive.drives_until


@virtual
async def test_the_clutch_does_not_wait_for_the_ramp():
    drive, relays = Drive(can_coast=False), Module()
    async with with_drive(drive, relays, "serial", VFD) as rig:
        await rig.controller.start()
        rig.controller.begin_stop()
        await asyncio.sleep(0.15)
        assert not relays.closed
        await rig.until("idle")
        assert now() > drive.drives_until


@virtual
async def test_a_ramp_without_end_is_never_called_safe():
    drive, relays = Drive(ramp=1e4, can_coast=False), Module()
    async with with_drive(drive, relays, "serial") as rig:
        await rig.controller.start()
        began = now()
        await way_out(rig, "abort")
        assert "still drives" in rig.controller.unconfirmed[0]
        assert now() - began < 20
    assert not braked(relays)


@LINKS
@virtual
async def test_a_trip_lets_a_vfd_e_coast(kind):
    drive, relays = Drive(), Module()
    async with with_drive(drive, relays, kind) as rig:
        await rig.controller.start()
        began = now()
        await way_out(rig, "abort")
    assert began <= drive.drives_until < braked(relays)[0] < began + 0.25


@virtual
async def test_a_drive_that_will_not_be_set_to_coast_is_refused():
    class Locked(Drive):
        def write_register(self, address, value):
            super().write_register(address, 0 if address == STOP_METHOD else value)

    async with with_drive(Locked(), Module(), "serial", connect=False) as rig:
        await rig.controller.connect()
        assert "set 02.02 to 1" in rig.controller.fault.message


@virtual
async def test_a_copy_of_the_earlier_profile_waits_too():
    earlier = profile("""[modbus.output.run]
        address = 0x2000
        on = 0x12
        off = 1
        status = { address = 0x2101, mask = 3, on = 3 }""")
    async with device_on(Line(Drive()), earlier) as device:
        await device.write({"run": True}, Urgency.TIMED)
        await device.write({"run": False}, Urgency.SAFETY)
        assert await device.read_back(Urgency.POLL) == {"run": True}


@LINKS
@pytest.mark.parametrize("fault", [0, 2])
@virtual
async def test_a_vfd_e_is_reset_only_with_a_fault_and_then_left_alone(kind, fault):
    drive = Drive(rest=1.0)
    drive.registers |= {FAULT: fault, TIME_OUT: 5}  # as a killed run leaves it
    drive.heard = now()
    polled = NO_CLUTCH | {"input.current.from": "drive.current"}
    async with with_drive(drive, Module(), kind, polled) as rig:
        await rig.controller.start()
        await asyncio.sleep(1)
        assert drive.running
        assert not rig.said("fault")
    assert (drive.written.count(RESET), drive.unheard) == (bool(fault), 0)


@pytest.mark.parametrize("fate", ["lost", "unheard", "busy"])
@virtual
async def test_a_reset_on_a_noisy_line_is_obeyed_once(fate):
    drive = Drive(rest=1.0)
    drive.registers[FAULT] = 2
    lines = {"io": Line(Module(), "tcp"), "drive": Line(drive)}
    met = lines["drive"].once(fate, when=lambda pdu: pdu[:3] == b"\6\x20\2")
    async with site(lines, NO_CLUTCH) as rig:
        await rig.controller.start()
        assert drive.running
    assert (len(met), drive.written.count(RESET), drive.unheard) == (1, 1, 0)


@virtual
async def test_stored_parameters_are_written_only_if_they_differ():
    drive = Drive()
    async with with_drive(drive, Module(), "serial") as rig:
        assert [each for each in drive.written if each < 0x2000] == [0x0202, 0x0902, 0x0903]
        drive.written.clear()
        await way_out(rig, "abort")
        await rig.controller.reset()
        await rig.controller.start()
        assert set(drive.written) == {0x2000}
    assert drive.registers[TIME_OUT] == 0


@pytest.mark.parametrize("kind", ["serial", "rtu+tcp"])
@virtual
async def test_a_vfd_e_as_it_ships(kind):
    drive, line = Drive(rest=1.0), {"bus.drive.framing": "ascii", "bus.drive.data_bits": 7}
    lines = {"io": Line(Module(), "tcp"), "drive": AsciiLine(drive, kind)}
    async with site(lines, NO_CLUTCH | line | {"input.current.from": "drive.current"}) as rig:
        await rig.controller.start()
        await asyncio.sleep(1)
        assert drive.running
        await rig.controller.stop()
        assert not rig.said("fault")
    assert not drive.running


@LINKS
@virtual
async def test_exception_10_of_a_vfd_e_is_its_time_out(kind):
    class TimedOut(Module):
        def serve(self, pdu):
            raise Refusal(10)

    for model, words in (("delta-vfd-e", "cE10"), ("modbus-relay-8", "10: the gateway")):
        async with device_on(Line(TimedOut(), kind), shipped_profile(model)) as device:
            with pytest.raises(DeviceError, match=words):
                await device.identify()


@LINKS
@virtual
async def test_a_coupler_whose_watchdog_ran_out_is_taken_back(kind):
    coupler = Coupler(state=2)
    line = Line(coupler, kind)
    found = (await probed(line, WAGO))["relays"]
    assert "watchdog has run out" in found.identity.problems[0]
    assert all(pdu[0] <= 4 for _, pdu in coupler.requests)
    async with site(line, WAGO) as rig:
        await rig.controller.start()
        assert (coupler.closed, coupler.registers[0x1006]) == ({1, 2, 3}, 1)
        coupler.run_out()
        await rig.tripped()
        assert not rig.controller.unconfirmed
        await rig.controller.reset()
        await rig.controller.start()
    assert (await probed(line, WAGO))["relays"].ok


@virtual
async def test_a_watchdog_that_may_yet_drop_the_drive_is_not_cleared():
    coupler = Coupler()
    async with device_on(Line(coupler, "tcp"), shipped_profile("wago-750")) as device:
        await device.arm_watchdog()
        await device.write({"1": True}, Urgency.TIMED)
        coupler.broken = True
        with pytest.raises(DeviceError, match="exception 4"):
            await device.write({"1": False}, Urgency.SAFETY)
        await asyncio.sleep(0.6)
        assert not coupler.closed


@virtual
async def test_the_emulated_vfd_e_ramps_until_set_to_coast_and_rests_after_a_reset():
    async with bench("delta-vfd-e") as b:
        for ramp in (5, 0):
            await b.device.write({"run": True}, Urgency.TIMED)
            told = await b.device.write({"run": False}, Urgency.SAFETY)
            await b.device.until_stopped("run", Urgency.SAFETY)
            assert b.terminals.moves[-1] == ("run", False, pytest.approx(told + ramp, abs=0.01))
            await b.device.start()
        await b.device.arm_watchdog()
        await asyncio.sleep(1)
        await b.device.arm_watchdog()
        (reset,) = (n for n, frame in enumerate(b.traffic[::2]) if frame[3][1:4] == b"\6\x20\2")
        assert b.traffic[2 * reset + 2][0] - b.traffic[2 * reset][0] > 1
        await b.device.feed_watchdog()


@virtual
async def test_the_emulated_coupler_can_refuse_writes_alone():
    wago = shipped_profile("wago-750").model_dump()
    wago["modbus"]["emulator"] |= {"refuses_when_tripped": False, "refuses_writes_when_tripped": 1}
    async with bench(type(shipped_profile("wago-750")).model_validate(wago)) as b:
        await b.device.arm_watchdog()
        await asyncio.sleep(1)
        assert not any((await b.device.read_back(Urgency.POLL)).values())
        with pytest.raises(DeviceError, match="exception 4"):
            await b.device.write({"1": True}, Urgency.TIMED)
        await b.device.write({"1": False}, Urgency.SAFETY)
        with pytest.raises(DeviceError, match="watchdog was cleared"):
            await b.device.feed_watchdog()
