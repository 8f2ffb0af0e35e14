"""What the controller's safety rules need of the drivers."""

import asyncio

import pytest

from drivers.device import DeviceError, DroppedError, SilenceError, Urgency
from knitrig_ground.clock import now
from tests.drivers.bench import Samples, bench, virtual

RELAYS = "waveshare-relay-8d"
BUSY = {"poll_period": 0.001}
# A read of 8 bits at 9600 baud: 8 bytes, the turnaround, 6 bytes, and 3.5 characters of silence.
EXCHANGE = 14 / 960 + 0.002 + 3.5 * 11 / 9600


def freeze(seconds):
    """As between SIGSTOP and SIGCONT: time passes and nothing runs."""
    asyncio.get_running_loop()._jumper.now += seconds


async def off_delay(b):
    asked = now()
    await b.device.write({"1": False}, Urgency.SAFETY)
    off = bytes.fromhex("01 05 00 00 00 00 CD CA")
    return (
        next(t for t, _, way, data in b.traffic if (way, data) == ("tx", off) and t >= asked)
        - asked
    )


@pytest.mark.parametrize(
    ("model", "queue"),
    [
        (RELAYS, lambda device: device.write({"1": True}, Urgency.TIMED)),
        (RELAYS, lambda device: device.write({"1": True}, Urgency.TIMED, now() + 0.1)),
        (RELAYS, lambda device: device.pulse("5", 0.5, Urgency.SAFETY)),
        ("wago-750", lambda device: device.feed_watchdog()),
    ],
)
@virtual
async def test_what_waited_through_a_freeze_is_not_sent(model, queue):
    async with bench(model) as b:
        waiting = asyncio.create_task(queue(b.device))
        await asyncio.sleep(0.001)
        freeze(0.7)
        with pytest.raises(DroppedError, match=r"d1: .* too late, so it was not sent"):
            await waiting
        await asyncio.sleep(1)
        assert not b.frames()


@virtual
async def test_a_renewal_never_closes_a_relay_whose_pulse_has_run_out():
    async with bench(RELAYS) as b:
        await b.device.pulse("5", 0.5, Urgency.TIMED)
        await asyncio.sleep(0.3)
        await b.device.read_back(Urgency.POLL)
        renewal = asyncio.create_task(b.device.pulse("5", 0.5, Urgency.TIMED))
        await asyncio.sleep(0.001)
        freeze(0.3)
        with pytest.raises(DroppedError):
            await renewal
        assert [closed for _, closed, _ in b.terminals.moves] == [True, False]


@virtual
async def test_a_stated_deadline_holds_and_a_safety_write_has_none():
    async with bench(RELAYS) as b:
        with pytest.raises(DroppedError):
            await b.device.write({"1": True}, Urgency.TIMED, not_after=now() + 0.001)
        await b.device.write({"1": True}, Urgency.TIMED, not_after=now() + 0.005)
        off = asyncio.create_task(b.device.write({"1": False}, Urgency.SAFETY))
        await asyncio.sleep(0.001)
        freeze(60)
        await off
        assert [closed for _, closed, _ in b.terminals.moves] == [True, False]


@virtual
async def test_a_safety_write_drops_the_writes_that_it_overtakes():
    async with bench(RELAYS) as b:
        on = asyncio.create_task(b.device.write({"2": True}, Urgency.TIMED, now() + 0.1))
        await asyncio.sleep(0.01)
        await b.device.write({"1": False}, Urgency.SAFETY)
        with pytest.raises(DroppedError):
            await on
        assert not b.terminals.moves


@virtual
async def test_an_off_frame_waits_for_one_exchange_at_most():
    async with bench(RELAYS, RELAYS, settings=BUSY) as b:
        for device in b.rack.devices.values():
            Samples(device, "di1")
            await device.start()
        delays = []
        for n in range(60):
            await asyncio.sleep(0.03 + n * 0.0007)
            delays.append(await off_delay(b))
        assert 0.9 * EXCHANGE < max(delays) <= EXCHANGE + 1e-9
        assert [device.health.errors for device in b.rack.devices.values()] == [0, 0]


@virtual
async def test_an_off_frame_waits_out_neither_a_time_out_nor_the_quiet_gap():
    async with bench(RELAYS, RELAYS, settings=BUSY) as b:
        silent = b.rack.devices["d2"]
        Samples(silent, "di1")
        await silent.start()
        b.emulated.devices["d2"].faults.gone = True
        delays = []
        for n in range(120):
            await asyncio.sleep(0.25 + n * 0.003)
            delays.append(await off_delay(b))
        assert EXCHANGE < max(delays) <= EXCHANGE + 0.003 + 1e-9
        assert b.device.health.errors == 0
        assert silent.health.timeouts > 100


@virtual
async def test_a_unit_that_hangs_does_not_hold_up_another_units_off_frame():
    async with bench(RELAYS, RELAYS) as b:
        hung = b.rack.devices["d2"]
        await hung.connect()
        await asyncio.sleep(0.1)
        b.emulated.devices["d2"].faults.gone = True
        failing = asyncio.create_task(hung.write({"1": False}, Urgency.SAFETY))
        await asyncio.sleep(0)
        assert await off_delay(b) < 0.03
        with pytest.raises(SilenceError, match=r"d2: no reply.*unit 2; check the power"):
            await failing


@virtual
async def test_a_reply_that_has_begun_is_not_talked_over():
    async with bench(RELAYS) as b:
        b.bus.faults.split, b.bus.faults.split_pause = 1, 0.01
        read = asyncio.create_task(b.device.read_back(Urgency.POLL))
        await asyncio.sleep(0.01)
        assert await off_delay(b) > 0.05
        assert not any((await read).values())


@virtual
async def test_a_late_reply_cannot_pass_for_a_safety_read_back():
    async with bench(RELAYS) as b:
        b.bus.faults.late = 0.19
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(b.device.read_back(Urgency.POLL), 0.15)
        b.bus.faults.late = 0.0
        b.emulator.relays["1"].force(True)
        assert (await b.device.read_back(Urgency.SAFETY))["1"]


@virtual
async def test_wago_frames():
    async with bench("wago-750", port="tcp://coupler") as b:
        await b.device.start()
        await b.device.arm_watchdog()
        await b.device.read_back(Urgency.POLL)
        assert [frame[21:] for frame in b.frames()[2:]] == [
            "06 10 05 AA AA",
            "06 10 05 55 55",
            "06 10 00 00 05",
            "06 10 01 00 20",
            "06 10 03 00 02",
            "06 10 03 00 01",
            "01 02 00 00 08",
        ]
        await asyncio.sleep(0.6)
        with pytest.raises(DeviceError, match="watchdog has run out"):
            await b.device.write({"1": True}, Urgency.TIMED)
        assert b.frames("rx")[-1][6:] == "00 00 00 03 01 85 04"


@virtual
async def test_a_wago_whose_trigger_acts_only_on_a_change_is_armed_again():
    async with bench("wago-750", port="tcp://coupler") as b:
        answer = b.emulator.answer

        def ignoring_repeats(request, late):
            repeat = bytes.fromhex("06 10 03") + b.emulator.registers[0x1003].to_bytes(2)
            return request if request == repeat else answer(request, late)

        b.emulator.answer = ignoring_repeats
        for _ in range(3):
            await b.device.arm_watchdog()
            await b.device.feed_watchdog()
        await asyncio.sleep(0.6)
        assert b.emulator.watchdog.tripped


@pytest.mark.parametrize("code", [2, 6, 11])
@virtual
async def test_only_a_failure_makes_connecting_disarm_a_watchdog(code):
    async with bench("wago-750", port="tcp://coupler", connect=False) as b:
        b.emulator.answer = lambda request, late: bytes([request[0] | 0x80, code])
        with pytest.raises(DeviceError, match=f"exception {code}"):
            await b.device.connect()
        assert {frame[21:] for frame in b.frames()} == {"01 02 00 00 08"}


@pytest.mark.parametrize(("mask", "trips"), [(0x0020, True), (0xFFFF, False)])
@virtual
async def test_polling_would_feed_a_wago_but_for_its_mask(mask, trips):
    async with bench("wago-750", port="tcp://coupler") as b:
        Samples(b.device, "di1")
        await b.device.start()
        await b.device.arm_watchdog()
        b.emulator.registers[0x1001] = mask
        await asyncio.sleep(1)
        assert b.emulator.watchdog.tripped == trips


@pytest.mark.parametrize(
    ("model", "output", "sensed", "within"),
    [("wago-750", "1", "di1", 0.51), ("delta-vfd-e", "run", "current", 1.05)],
)
@virtual
async def test_only_feeding_keeps_the_outputs_on_and_a_trip_latches(model, output, sensed, within):
    async with bench(model) as b:
        Samples(b.device, sensed)
        await b.device.start()
        await b.device.arm_watchdog()
        await b.device.write({output: True}, Urgency.TIMED)
        for _ in range(8):
            await asyncio.sleep(0.25)
            await b.device.feed_watchdog()
        assert b.terminals.closed() == {output}
        await asyncio.sleep(within)
        assert not b.terminals.closed()
        with pytest.raises(DeviceError, match="watchdog"):
            await b.device.feed_watchdog()
        await b.device.connect()
        await b.device.arm_watchdog()
        await b.device.feed_watchdog()
        await b.device.disarm_watchdog()
        assert not b.terminals.closed()
        await b.device.write({output: True}, Urgency.TIMED)
        await asyncio.sleep(2)
        assert b.terminals.closed() == {output}
