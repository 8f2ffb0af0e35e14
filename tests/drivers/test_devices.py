"""The other shipped devices, against their makers' frames."""

import asyncio
import struct

import pytest

from drivers.device import DeviceError, Urgency
from drivers.stream.gsv8 import GsvFramer
from tests.drivers.bench import Samples, ask, bench, virtual

QUIET = {"noise": {"torque": 0}}


def hexed(text):
    return text.encode().hex(" ").upper()


@virtual
async def test_lcus():
    async with bench("lcus-relay-4") as b:
        await b.device.write({"1": True, "2": True}, Urgency.TIMED)
        assert b.terminals.closed() == {"1", "2"}
        await b.device.write({"2": False, "1": False}, Urgency.SAFETY)
        assert b.frames() == ["A0 01 01 A2", "A0 02 01 A3", "A0 02 00 A2", "A0 01 00 A1"]
        assert not b.terminals.closed()
        assert not b.frames("rx")
        assert not b.device.has_read_back


@virtual
async def test_numato():
    async with bench("numato-relay-8", connect=False) as b:
        assert await ask(b.bus, hexed("relay on 0\r")) == hexed("relay on 0\n\r>")
        assert await ask(b.bus, hexed("relay read 0\rrel")) == hexed("relay read 0\n\ron\n\r>")
        await b.device.connect()
        b.traffic.clear()
        await b.device.write({"1": False, "8": True}, Urgency.TIMED)
        assert b.frames() == [hexed("relay off 0\r"), hexed("relay on 7\r")]
        assert await b.device.read_back(Urgency.POLL) == {n: n == "8" for n in "12345678"}


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n"])
@virtual
async def test_numato_firmwares_end_lines_otherwise(end):
    async with bench("numato-relay-8") as b:
        b.bus.listener = lambda data: b.bus.send(data[:-1] + f"{end}on{end}>".encode(), 0.001)
        assert all((await b.device.read_back(Urgency.POLL)).values())


@pytest.mark.parametrize("port", ["rtu+tcp://board", "tcp://board"])
@pytest.mark.parametrize("model", ["waveshare-relay-eth-8", "waveshare-relay-eth-8b"])
@virtual
async def test_waveshare_on_ethernet(model, port):
    async with bench(model, port=port) as b:
        await b.device.write({"1": True}, Urgency.TIMED)
        tcp = "00 02 00 00 00 06 01 05 00 00 FF 00"
        assert b.frames() == [tcp if port.startswith("tcp") else "01 05 00 00 FF 00 8C 3A"]
        assert b.terminals.closed() == {"1"}


@virtual
async def test_delta_vfd():
    async with bench("delta-vfd-e") as b:
        await b.device.start()
        b.traffic.clear()
        await b.device.arm_watchdog()
        await b.device.write({"run": True}, Urgency.TIMED)
        b.emulator.watchdog.tripped = True
        await b.device.disarm_watchdog()
        writes = [frame for frame in b.frames() if frame.startswith("01 06")]
        assert writes[1:5] + writes[-1:] == [
            "01 06 09 02 00 02 AA 57",
            "01 06 09 03 00 05 BA 55",
            "01 06 20 00 00 12 02 07",
            "01 06 20 00 00 01 43 CA",
            "01 06 20 02 00 02 A2 0B",
        ]
        assert [frame for frame in b.frames("rx") if frame.startswith("01 06")] == writes
        assert b.traffic[2][0] - b.traffic[1][0] == pytest.approx(0.01)
        assert [closed for _, closed, _ in b.terminals.moves] == [True, False]
        b.emulator.registers[0x0201] = 0
        with pytest.raises(DeviceError, match=r"set 02\.01 to 3"):
            await b.device.start()


@virtual
async def test_dyn_200_over_modbus_takes_its_decimals_from_the_sensor():
    async with bench("dyn-200-modbus", settings=QUIET | {"poll_period": 0.01}) as b:
        b.terminals.inputs["torque"] = -1.234
        b.emulator.registers[0x0009] = 2
        samples = Samples(b.device, "torque")
        await asyncio.sleep(0.05)
        await b.device.start()
        await asyncio.sleep(0.1)
        assert b.frames()[:2] == ["01 03 00 08 00 02 45 C9", "01 03 00 00 00 02 C4 0B"]
        assert b.frames("rx")[1] == "01 03 04 FF FF FB 2E 39 3B"
        assert samples.values[0] == pytest.approx(-12.34)
        b.terminals.inputs["torque"] = lambda time: time
        await asyncio.sleep(1)
        assert len(set(samples.values)) == pytest.approx(31, abs=1)
        assert b.device.sample_period("torque") == pytest.approx(1 / 30)


@virtual
async def test_dyn_200_in_ascii():
    async with bench("dyn-200-ascii", settings=QUIET) as b:
        b.terminals.inputs["torque"] = 0.0001
        samples = Samples(b.device, "torque")
        await b.device.start()
        await asyncio.sleep(0.1)
        assert b.frames("rx")[0].startswith(hexed("+0.0001\r+"))
        b.bus.send(b"+00001\r0.0002\r")  # a lost point, and a lost sign
        assert set(samples.values) == {0.0001}
        assert b.device.health.lost_samples == 2


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("4.285 Nm", 4.285),
        ("-18.78 lbFin", -2.12186),
        ("4,285 Nm", 4.285),
        ("*10", None),
        ("4.2", None),
    ],
)
@virtual
async def test_mark_10_replies(line, value):
    async with bench("mark-10", connect=False) as b:
        b.bus.listener = lambda _: b.bus.send(f"{line}\r\n".encode(), 0.001)
        if value is None:
            with pytest.raises(DeviceError, match="which is no reading; set its output format"):
                await b.device.identify()
        else:
            assert (await b.device.identify()).inputs["torque"] == pytest.approx(value, abs=1e-5)
        assert set(b.frames()) == {"3F 0D"}


@virtual
async def test_the_emulated_mark_10():
    async with bench("mark-10", settings=QUIET, connect=False) as b:
        b.terminals.inputs["torque"] = 4.285
        assert await ask(b.bus, hexed("?\r\nX\r")) == hexed("4.285 Nm\r\n*10\r\n")


@pytest.mark.parametrize(
    ("model", "request_", "reply"),
    [
        ("dyn-200-modbus", "01 10 00 06 00 02 04 00 00 00 01 B2 45", "01 10 00 06 00 02 A1 C9"),
        ("dyn-200-modbus", "01 03 00 00 00 06 C5 C8", "01 03 0C"),
        ("delta-vfd-e", "01 06 20 01 13 88 DE 9C", "01 06 20 01 13 88 DE 9C"),
        ("delta-vfd-e", "01 06 00 01 00 03 98 0B", "01 86 02 C3 A1"),
        ("delta-vfd-e", "01 03 21 02 00 02 6F F7", "01 83 03"),  # one register a read
    ],
)
@virtual
async def test_the_emulators_answer(model, request_, reply):
    async with bench(model, connect=False) as b:
        assert (await ask(b.bus, request_)).startswith(reply)


@virtual
async def test_a_wago_whose_watchdog_would_not_latch_is_refused():
    async with bench("wago-750", port="tcp://coupler") as b:
        b.emulator.registers[0x100A] = 1
        with pytest.raises(DeviceError, match="alternative mode"):
            await b.device.start()


@virtual
async def test_a_gsv_8_that_sends_integers_is_not_called_stopped():
    async with bench("gsv-8") as b:
        b.emulator._encode = lambda _: bytes.fromhex("AA 10 90 80 00 85") * 4
        with pytest.raises(DeviceError, match="float32"):
            await b.device.identify()


def test_gsv_8_frames_around_a_break():
    one, reply = bytes.fromhex("AA 10 B0 41 48 00 00 85"), bytes.fromhex("AA 50 00 85")
    other = bytes.fromhex("AA 10 B0 41 85 00 00 85")
    # The first half of one frame, and from the fifth byte of the next an end mark that is none.
    rows = GsvFramer([1]).feed(one * 2 + one[:4] + other[1:] + one * 2)
    assert set(rows) == {(12.5,), None}
    framer = GsvFramer([1])
    framer.feed(bytes.fromhex("AA 10 B0 41 48 AA 5F 85") + reply)  # a reply's head in a number
    assert list(framer.replies) == [(0, b"")]


def test_gsv_8_frames():
    one = bytes.fromhex("AA 10 B0 41 48 00 00 85")
    framer = GsvFramer([1])
    assert framer.feed(one[3:] + one * 2 + bytes.fromhex("AA 50 00 85") + one) == [(12.5,)] * 3
    assert list(framer.replies) == [(0, b"")]
    assert framer.feed(one[:4] + one[5:] + one * 2) == [None, (12.5,), (12.5,)]
    eight = b"\xaa\x17\xb0" + struct.pack(">8f", *range(1, 9)) + b"\x85"
    assert GsvFramer([2, 8]).feed(eight * 2) == [(2, 8)] * 2


@pytest.mark.parametrize(
    ("frame", "channel", "row", "complaint"),
    [
        ("AA 10 B1 41 48 00 00 85", 1, (12.5,), "beyond its range"),
        ("AA 10 90 80 00 85", 1, None, "float32"),
        ("AA 10 B0 41 48 00 00 85", 2, None, "only 1 channels"),
    ],
)
def test_gsv_8_complaints(frame, channel, row, complaint):
    framer = GsvFramer([channel])
    assert framer.feed(bytes.fromhex(frame) * 2) == [row] * 2
    assert complaint in framer.complaint


@virtual
async def test_the_emulated_gsv_8():
    async with bench("gsv-8", settings=QUIET, connect=False) as b:
        b.terminals.inputs["torque"] = 12.5
        assert (await ask(b.bus, "AA 90 23 85")).endswith("AA 50 00 85")
        assert await ask(b.bus, "AA 94 8B 44 7A 00 00 85") == "AA 50 00 85"
        assert await ask(b.bus, "AA 90 8A 85") == "AA 54 00 44 7A 00 00 85"
        assert await ask(b.bus, "AA 90 3B 85") == "AA 17 B0 41 48 00 00 " + "00 " * 28 + "85"
        assert await ask(b.bus, "AA 90 FE 85") == "AA 50 40 85"


@virtual
async def test_gsv_8_at_10_khz():
    async with bench("gsv-8", settings=QUIET | {"rate": 10_000}) as b:
        b.terminals.inputs["torque"] = lambda time: time
        samples = Samples(b.device, "torque")
        await b.device.start()
        await asyncio.sleep(1)
        assert b.frames() == [
            "AA 90 23 85",
            "AA 90 8A 85",
            "AA 94 8B 46 1C 40 00 85",
            "AA 90 8A 85",
            "AA 90 24 85",
        ]
        assert len(samples.times) == pytest.approx(10_000, abs=40)
        assert samples.values == pytest.approx(samples.times, abs=1e-6)
        assert b.device.health.lost_samples == b.device.health.errors == 0
    async with bench("gsv-8", settings={"rate": 20_000}) as b:
        with pytest.raises(DeviceError, match="setting 20000 Hz was refused with 0x54"):
            await b.device.start()
