"""Driver and emulator against the worked examples and the limits of the Modbus standards."""

import asyncio
from itertools import count

import pytest

from drivers.device import Urgency
from drivers.modbus import pdu
from drivers.modbus.framing import RtuFraming
from tests.drivers.bench import ask, bench, profile, virtual

COILS = [bool(0x056BCD >> n & 1) for n in range(19)]
INPUTS = [bool(0x35DBAC >> n & 1) for n in range(22)]
DEVICE = profile("""
[modbus]
coils = { count = 200 }
discrete_inputs = { address = 196, count = 22 }
input.x = { unit = "1", address = 8, function = 4 }
emulator.registers = [
    { address = 1, value = 0 }, { address = 2, value = 0 },
    { address = 107, value = 555 }, { address = 108, value = 0 }, { address = 109, value = 100 },
    { address = 0x2102, value = 6000 }, { address = 0x2103, value = 0 },
]
""")
EXAMPLES = [
    (pdu.read(1, 19, 19), "01 01 00 13 00 13 8C 02", "01 01 03 CD 6B 05 42 82"),
    (pdu.read(2, 196, 22), "01 02 00 C4 00 16 B8 39", "01 02 03 AC DB 35 22 88"),
    (pdu.read(3, 107, 3), "01 03 00 6B 00 03 74 17", "01 03 06 02 2B 00 00 00 64 05 7A"),
    (pdu.read(4, 8, 1), "01 04 00 08 00 01 B0 08", "01 04 02 00 0A 39 37"),
    (pdu.write_coil(172, True), "01 05 00 AC FF 00 4C 1B", "01 05 00 AC FF 00 4C 1B"),
    (pdu.write_register(1, 3), "01 06 00 01 00 03 98 0B", "01 06 00 01 00 03 98 0B"),
    (
        pdu.write_coils(19, [bool(0x01CD >> n & 1) for n in range(10)]),
        "01 0F 00 13 00 0A 02 CD 01 72 CB",
        "01 0F 00 13 00 0A 24 09",
    ),
    (
        pdu.write_registers(1, [10, 258]),
        "01 10 00 01 00 02 04 00 0A 01 02 92 30",
        "01 10 00 01 00 02 10 08",
    ),
    (pdu.read(1, 1185, 1), "01 01 04 A1 00 01 AD 18", "01 81 02 C1 91"),
    # From the manual of Delta's MS300.
    (pdu.read(3, 0x2102, 2), "01 03 21 02 00 02 6F F7", "01 03 04 17 70 00 00 FE 5C"),
]


@pytest.mark.parametrize(("built", "request_", "reply"), EXAMPLES, ids=[e[1] for e in EXAMPLES])
@virtual
async def test_a_worked_example(built, request_, reply):
    framing = RtuFraming(echo=False)
    assert framing.frame(1, built, 0.0) == bytes.fromhex(request_)
    assert framing.feed(bytes.fromhex(reply)) == bytes.fromhex(reply)[1:-2]
    async with bench(DEVICE, connect=False) as b:
        b.terminals.inputs = {"x": 10} | {f"di{n}": on for n, on in enumerate(INPUTS, 1)}
        for number, on in enumerate(COILS, 20):
            b.emulator.relays[str(number)].force(on)
        assert await ask(b.bus, request_) == reply


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("01 00 00 07 D0", "81 02"),
        ("01 00 00 07 D1", "81 03"),
        ("01 00 00 00 00", "81 03"),
        ("03 00 00 00 7D", "83 02"),
        ("03 00 00 00 7E", "83 03"),
        ("0F 00 00 07 B0 F6" + " 00" * 246, "8F 02"),
        ("0F 00 00 07 B1 F7" + " 00" * 247, "8F 03"),
        ("10 00 00 00 7B F6" + " 00" * 246, "90 02"),
        ("10 00 00 00 7C F8" + " 00" * 248, "90 03"),
        ("05 00 00 FF 00 00", "85 03"),
        ("07", "87 01"),
    ],
    ids=lambda text: text[:17],
)
@virtual
async def test_the_limits_of_a_request(request_, reply):
    async with bench(DEVICE, connect=False) as b:
        assert b.emulator.answer(bytes.fromhex(request_)) == bytes.fromhex(reply)


@pytest.mark.parametrize("unit", ["00", "01", "FF"])
@virtual
async def test_the_tcp_header(unit):
    async with bench(DEVICE, port="tcp://module", connect=False) as b:
        foreign = f"00 01 00 07 00 06 {unit} 05 00 00 FF 00"
        request = f"15 01 00 00 00 06 {unit} 03 00 6B 00 01"
        assert await ask(b.bus, f"{foreign} {request}") == f"15 01 00 00 00 05 {unit} 03 02 02 2B"
        assert not b.terminals.moves


@pytest.mark.parametrize(
    ("line", "gap"),
    [
        ({"baud": 19200}, 0.002005),
        ({"baud": 115200}, 0.00175),
        ({"baud": 9600, "parity": "even", "stop_bits": 2}, 3.5 * 12 / 9600),
    ],
)
@virtual
async def test_the_gap_between_frames(line, gap):
    async with bench("modbus-relay-8", **line) as b:
        await asyncio.gather(*(b.device.read_back(Urgency.POLL) for _ in range(2)))
        assert b.traffic[2][0] - b.traffic[1][0] == pytest.approx(gap, abs=1e-6)


@virtual
async def test_the_contacts_of_one_frame_move_together_on_a_busy_computer(monkeypatch):
    async with bench(DEVICE, connect=False) as b:
        clock = count(100.0)
        for module in ("parts", "modbus"):
            monkeypatch.setattr(f"drivers.emulators.{module}.now", lambda: next(clock))
        for request in ("0F 00 00 00 03 01 07", "0F 00 00 00 03 01 00"):
            b.terminals.moves.clear()
            b.emulator.answer(bytes.fromhex(request))
            times = [at for _, _, at in b.terminals.moves]
            assert times == [times[0]] * 3
