"""Driver and emulator, each against the frames of the maker's wiki."""

import asyncio

import pytest

from drivers.device import DeviceError, Urgency
from tests.drivers.bench import Samples, ask, bench, virtual

MODEL = "waveshare-relay-8d"
ALL = [str(n) for n in range(1, 9)]


@pytest.mark.parametrize(
    ("levels", "frame"),
    [
        ({"1": True}, "01 05 00 00 FF 00 8C 3A"),
        ({"1": False}, "01 05 00 00 00 00 CD CA"),
        ({"2": True}, "01 05 00 01 FF 00 DD FA"),
        (dict.fromkeys(ALL, True), "01 0F 00 00 00 08 01 FF BE D5"),
        ({n: n in "12" for n in ALL}, "01 0F 00 00 00 08 01 03 BE 94"),
    ],
)
@virtual
async def test_the_driver_writes(levels, frame):
    async with bench(MODEL) as b:
        await b.device.write(levels, Urgency.TIMED)
        assert b.frames() == [frame]
        assert b.terminals.closed() == {name for name, on in levels.items() if on}


@virtual
async def test_the_driver_reads_and_flashes():
    async with bench(MODEL) as b:
        await b.device.write({"1": True, "7": True}, Urgency.TIMED)
        b.traffic.clear()
        assert await b.device.read_back(Urgency.POLL) == {n: n in "17" for n in ALL}
        assert b.frames("rx") == ["01 01 01 41 91 B8"]
        await b.device.pulse("1", 0.7, Urgency.TIMED)
        await b.device.pulse("2", 0.8, Urgency.TIMED)
        Samples(b.device, "di1")
        await b.device.start()
        await asyncio.sleep(0.025)
        assert b.frames()[:5] == [
            "01 01 00 00 00 08 3D CC",
            "01 05 02 00 00 07 8D B0",
            "01 05 02 01 00 08 9C 74",
            "01 03 10 00 00 08 40 CC",
            "01 02 00 00 00 08 79 CC",
        ]


@pytest.mark.parametrize(
    ("request_", "reply", "closed"),
    [
        ("01 05 00 00 FF 00 8C 3A", None, "1"),
        ("01 05 00 00 55 00 F2 9A", None, "1"),
        ("01 05 00 FF FF 00 BC 0A", None, "12345678"),
        ("01 0F 00 00 00 08 01 03 BE 94", "01 0F 00 00 00 08 54 0D", "12"),
        ("01 05 02 00 00 07 8D B0", None, "1"),
        ("01 05 04 01 00 06 1D 38", None, ""),
        ("01 02 00 00 00 08 79 CC", "01 02 01 00 A1 88", ""),
        ("01 06 10 00 00 01 4C CA", None, ""),
        ("01 06 20 00 00 05 42 09", None, ""),
        ("01 05 00 FF 00 00 FD FA", None, ""),
        ("01 03 80 00 00 01 AD CA", "01 03 02 00 64 B9 AF", ""),
        ("01 05 00 00 12 34 C0 BD", "01 85 03 02 91", ""),
        ("00 01 00 00 00 08 3C 1D", "", ""),
        ("00 06 40 00 00 02 1C 1A", "", ""),
        ("01 01 04 A1 00 01 AD 18", "01 81 02 C1 91", ""),
        ("01 05 00 00 FF 00 8C 3B", "", ""),
    ],
)
@virtual
async def test_the_emulator_answers(request_, reply, closed):
    async with bench(MODEL, connect=False) as b:
        assert await ask(b.bus, request_) == (request_ if reply is None else reply)
        assert b.terminals.closed() == set(closed)


@virtual
async def test_the_emulator_tells_its_unit_to_a_broadcast():
    async with bench("modbus-relay-8", MODEL, connect=False) as b:
        assert await ask(b.bus, "00 03 40 00 00 01 90 1B") == "00 03 02 00 02 04 45"


@virtual
async def test_a_flash_ignores_off_is_renewed_and_runs_out():
    async with bench(MODEL) as b:
        await b.device.pulse("5", 0.5, Urgency.TIMED)
        await b.device.write({"5": False}, Urgency.SAFETY)
        await asyncio.sleep(0.3)
        await b.device.pulse("5", 0.5, Urgency.TIMED)
        renewed = b.traffic[-2][0] + 8 * 10 / 9600
        await asyncio.sleep(1)
        assert [closed for _, closed, _ in b.terminals.moves] == [True, False]
        assert b.terminals.moves[1][2] == pytest.approx(renewed + 0.5 + 0.005)


@virtual
async def test_a_write_across_a_flashed_relay_leaves_it_alone():
    async with bench(MODEL) as b:
        await b.device.pulse("2", 0.1, Urgency.TIMED)
        await b.device.read_back(Urgency.POLL)
        await asyncio.sleep(0.2)
        await b.device.write({"1": True, "3": True}, Urgency.TIMED)
        assert b.terminals.closed() == {"1", "3"}


@virtual
async def test_a_relay_linked_to_its_input_is_refused_at_start():
    async with bench(MODEL) as b:
        b.emulator.registers[0x1002] = 1
        with pytest.raises(DeviceError, match=r"d1: register 0x1002 holds 1.*mode to 0"):
            await b.device.start()


@virtual
async def test_inputs_are_polled():
    async with bench(MODEL, baud=115200) as b:
        b.terminals.inputs["di3"] = lambda time: time > 0.5
        third, fourth = Samples(b.device, "di3"), Samples(b.device, "di4")
        await b.device.start()
        await asyncio.sleep(1)
        assert third.values == [float(time > 0.5) for time in third.times]
        assert fourth.values == [0.0] * 50
