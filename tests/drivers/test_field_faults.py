"""Kinds of fault that users of relays and sensors report, each made by the emulators."""

import asyncio
import tracemalloc

import pytest

from drivers.device import DeviceError, SilenceError, Urgency
from knitrig_ground.clock import now
from tests.drivers.bench import FLOAT_SENSOR, Samples, ask, bench, profile, virtual

RELAYS = "waveshare-relay-8d"
SENSOR = profile(FLOAT_SENSOR)


async def watch(b, value=12.5, seconds=0.5, channel="torque"):
    b.terminals.inputs[channel] = value
    samples = Samples(b.device, channel)
    await b.device.connect()
    await b.device.start()
    await asyncio.sleep(seconds)
    return samples


@pytest.mark.parametrize("port", ["COM3", "tcp://module"])
@pytest.mark.parametrize("late", [0.155, 0.2, 0.29])
@virtual
async def test_a_late_reply_never_answers_another_request(port, late):
    other = FLOAT_SENSOR.replace("torque", "force").replace("= 0", "= 10")
    async with bench(profile(FLOAT_SENSOR + other), port=port, baud=115200) as b:
        b.terminals.inputs["force"] = -1.0
        force = Samples(b.device, "force")
        b.bus.faults.late, b.bus.faults.late_share = late, 0.02
        torque = await watch(b, seconds=15)
        assert (set(torque.values), set(force.values)) == ({12.5}, {-1.0})
        health = b.device.health
        assert health.samples > 800
        assert health.errors == health.timeouts > 5
        assert health.retries > health.errors


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"echo": True},
        {"junk": bytes(1)},
        {"split": 1},
        {"split": 1, "split_pause": 0.016},
        {"echo": True, "junk": bytes(3), "split": 1, "split_pause": 0.001},
    ],
)
@virtual
async def test_the_value_survives(faults):
    async with bench(SENSOR, connect=False) as b:
        for name, value in faults.items():
            setattr(b.bus.faults, name, value)
        assert set((await watch(b)).values) == {12.5}
        assert b.frames()[0] == "01 03 00 00 00 02 C4 0B"
        heard = " ".join(b.frames("rx"))
        assert "00 " * len(faults.get("junk", b"")) + "01 03 04 41 48 00 00 6E 19" in heard
        assert heard.startswith(b.frames()[0]) == ("echo" in faults)
        assert (len(b.frames("rx")[-1]) == 2) == ("split" in faults) or "echo" in faults
        assert b.device.health.errors == 0


@pytest.mark.parametrize("declared", [False, True])
@virtual
async def test_an_echo_is_no_acknowledgement(declared):
    async with bench(RELAYS, connect=False, echo=declared) as b:
        b.bus.faults.echo = True
        await b.device.connect()
        await b.device.write({"1": True}, Urgency.TIMED)
        b.emulator.faults.gone = True
        with pytest.raises(SilenceError, match="only the adapter's echo came"):
            await b.device.write({"1": False}, Urgency.SAFETY)


@virtual
async def test_an_echo_that_has_ended_is_no_longer_awaited():
    async with bench(RELAYS) as b:
        for echo in (True, False):
            b.bus.faults.echo = echo
            await b.device.read_back(Urgency.POLL)
            await b.device.write({"1": True}, Urgency.TIMED)
        assert b.device.health.errors == 0


@virtual
async def test_a_corrupt_reply_is_no_value():
    async with bench(SENSOR) as b:
        samples = await watch(b)
        b.bus.faults.corrupt_share = 0.3
        await asyncio.sleep(10)
        assert set(samples.values) == {12.5}
        assert b.device.health.errors > 10
        assert "other bytes came" in b.device.health.last_error


@virtual
async def test_low_word_first():
    low = 'word_order = "low-first"\n'
    async with bench(profile(FLOAT_SENSOR + low)) as b:
        assert set((await watch(b)).values) == {12.5}
        assert b.frames("rx")[-1].startswith("01 03 04 00 00 41 48")
    first = FLOAT_SENSOR.replace("float32", "uint32") + low
    async with bench(profile(first + first.replace("torque", "b").replace("= 0", "= 2"))) as b:
        b.terminals.inputs["b"] = 2
        second = Samples(b.device, "b")
        assert ((await watch(b, 1)).values[0], second.values[0]) == (1, 2)
        assert b.frames("rx")[-1].startswith("01 03 08 00 01 00 00 00 02 00 00")


@pytest.mark.parametrize(
    ("model", "raw"),
    [
        (SENSOR, "7F C0 00 00"),
        (profile(FLOAT_SENSOR.replace("float32", "int16") + "no_reading = -32768"), "02 80 00"),
        ("gsv-8", "7F C0 00 00"),
        ("mark-10", "6E 61 6E"),
        ("dyn-200-ascii", "6E 61 6E"),
    ],
)
@virtual
async def test_no_reading_is_a_missing_sample(model, raw):
    async with bench(model) as b:
        samples = await watch(b, 12)
        b.emulator.faults.no_reading.add("torque")
        broken = now()
        await asyncio.sleep(0.5)
        assert any(raw in frame for frame in b.frames("rx")[-2:])
        assert samples.times[-1] <= broken
        assert b.device.health.lost_samples > 5
        b.emulator.faults.no_reading.clear()
        await asyncio.sleep(0.1)
        assert samples.times[-1] > broken
        assert samples.values == pytest.approx([12] * len(samples.values), abs=0.02)


@virtual
async def test_a_board_that_reads_only_its_whole_bank():
    async with bench(RELAYS, connect=False) as b:
        assert await ask(b.bus, "01 01 00 00 00 01 FD CA") == "01 81 02 C1 91"
        await b.device.connect()
        await b.device.write({"3": True}, Urgency.TIMED)
        assert (await b.device.read_back(Urgency.POLL))["3"]


@virtual
async def test_a_board_that_takes_only_function_15():
    async with bench(
        profile("[modbus.coils]\ncount = 8\nwrite_functions = [15]"), connect=False
    ) as b:
        assert (await ask(b.bus, "01 05 00 00 FF 00 8C 3A")).startswith("01 85 01")
        await b.device.connect()
        await b.device.write({"2": True}, Urgency.TIMED)
        assert b.terminals.closed() == {"2"}


@virtual
async def test_a_vanished_port_drops_what_was_queued_and_reopens_only_when_told():
    async with bench(RELAYS) as b:
        read = asyncio.create_task(b.device.read_back(Urgency.POLL))
        on = asyncio.create_task(b.device.write({"1": True}, Urgency.TIMED, now() + 0.1))
        await asyncio.sleep(0.008)
        b.bus.unplug()
        for task in (read, on):
            with pytest.raises(DeviceError, match=r"lost COM3.*cable"):
                await task
        assert not b.device.health.connected
        with pytest.raises(DeviceError, match="no such port"):
            await b.device.connect()
        b.bus.plug_in()
        with pytest.raises(DeviceError):
            await b.device.write({"1": True}, Urgency.TIMED)
        await b.device.connect()
        await asyncio.sleep(1)
        assert b.device.health.connected
        assert not b.terminals.moves


@virtual
async def test_a_flood_keeps_memory_bounded_and_the_newest_sample_fresh():
    async with bench("dyn-200-stream", settings={"noise": {"torque": 0}}) as b:
        newest = {}
        b.device.subscribe("torque", lambda times, _: newest.update(time=times[-1]))
        await b.device.start()
        await asyncio.sleep(1)
        # The system's buffer overflows: of 2000 frames it keeps 400, and half of the next.
        b.bus.faults.cut = True
        await asyncio.sleep(2)
        b.bus.faults.cut = False
        tracemalloc.start()
        b.bus.send(bytes.fromhex("00 00 00 00 00 24") * 400 + b"\0\0\0")
        for _ in range(50):
            await asyncio.sleep(0.04)
            b.traffic.clear()
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert kept < 50_000
        assert now() - newest["time"] < 0.01
        assert b.device.health.lost_samples == pytest.approx(1600, abs=10)


@pytest.mark.parametrize("junk", [b"5\r", b"\xff\x00+9", b"+9.9\r\xfeBOOT v1.2\r\n"])
@virtual
async def test_junk_before_the_first_line_is_dropped(junk):
    async with bench("dyn-200-ascii", settings={"noise": {"torque": 0}}) as b:
        b.terminals.inputs["torque"] = 1.5
        samples = Samples(b.device, "torque")
        await b.device.start()
        b.bus.send(junk)
        await asyncio.sleep(0.1)
        assert set(samples.values) == {1.5}
        assert b.device.health.errors == 0


@pytest.mark.parametrize("late", [0.28, 0.29])
@virtual
async def test_the_end_of_a_late_line_is_no_reading(late):
    async with bench("mark-10", settings={"noise": {"torque": 0}}) as b:
        samples = await watch(b, -1234.5)
        b.bus.faults.late, b.bus.faults.split, b.bus.faults.split_pause = late, 1, 0.004
        await asyncio.sleep(0.03)
        b.bus.faults.late = b.bus.faults.split = 0
        await asyncio.sleep(1)
        assert set(samples.values) == {-1234.5}
        assert now() - samples.times[-1] < 0.05


@virtual
async def test_a_zero_byte_before_a_line_is_dropped():
    async with bench("mark-10", settings={"noise": {"torque": 0}}) as b:
        b.bus.faults.junk = bytes(1)
        assert set((await watch(b, -12.5)).values) == {-12.5}
        assert b.device.health.errors == 0


@pytest.mark.parametrize(
    ("line", "most"),
    [
        ({"baud": 115200}, 0.06),
        ({"baud": 115200, "timeout": 0.025}, 0.06),
        ({"baud": 9600}, 0.1),
        ({"baud": 9600, "timeout": 0.05}, 0.2),
        ({"port": "tcp://module", "timeout": 0.05}, 0.1),
    ],
)
@virtual
async def test_one_lost_reply_ages_an_input_no_more_than_the_manual_says(line, most):
    async with bench(RELAYS, **line) as b:
        samples, came = await watch(b, 1, channel="di1"), []
        b.device.subscribe("di1", lambda *_: came.append(now() - samples.times[-2]))
        hear = b.bus.listener
        b.bus.listener = lambda _: setattr(b.bus, "listener", hear)
        await asyncio.sleep(1)
        assert b.device.health.timeouts == 1
        assert most / 2 < max(came) < most


@virtual
async def test_relay_faults():
    async with bench(RELAYS) as b:
        faults = b.emulator.faults
        faults.welded, faults.dead, faults.deaf = {"1"}, {"2"}, {"3"}
        await b.device.write(dict.fromkeys("123", True), Urgency.TIMED)
        levels = await b.device.read_back(Urgency.POLL)
        assert [levels[n] for n in "123"] == [True, True, False]
        await b.device.write({"1": False}, Urgency.SAFETY)
        assert b.terminals.closed() == {"1"}
        faults.welded = faults.dead = set()
        for relay in b.emulator.relays.values():
            relay.settle()
        assert b.terminals.closed() == {"2"}


@pytest.mark.parametrize("model", ["dyn-200-stream", "dyn-200-modbus", "gsv-8", "mark-10"])
@virtual
async def test_sensor_faults(model):
    async with bench(model) as b:
        samples = await watch(b, lambda time: time)
        b.emulator.faults.frozen.add("torque")
        b.terminals.inputs["torque"] = 2.0
        await asyncio.sleep(0.5)
        assert len(set(samples.values[-5:])) == 1
        assert samples.values[-1] < 1
        b.emulator.faults.frozen.clear()
        b.emulator.faults.drift["torque"] = 0.5
        await asyncio.sleep(1)
        assert samples.values[-1] == pytest.approx(2.5, abs=0.06)
        b.emulator.faults.gone = True
        await asyncio.sleep(1)
        assert now() - samples.times[-1] > 0.99
