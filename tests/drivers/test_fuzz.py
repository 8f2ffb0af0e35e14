"""Seeded noise at the framers and the emulators."""

import asyncio
import math
import random
import struct

import pytest
from pymodbus.framer import FramerRTU

from drivers.emulators.modbus import EmulatedModbusDevice
from drivers.modbus.framing import RtuFraming, TcpFraming
from drivers.profile import shipped_profiles
from drivers.stream import dyn200
from drivers.stream.gsv8 import GsvFramer
from drivers.text.lines import LineFramer, LineFraming
from tests.drivers.bench import Samples, bench, shipped_profile, virtual

ADDRESSES = [0, 1, 7, 8, 0xFF, 0x100, 0x200, 0x400, 0x903, 0x1000, 0x1003, 0x1005, 0x2000, 0xFFFF]
WORDS = [
    b"\xaa\x94\x8b",
    b"\xaa\x90",
    b"\x85",
    b"\xa0\x01",
    b"relay on ",
    b"?",
    b"\r",
    b"\xaa\x10\xb0",
]


def with_crc(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def pieces(chance, data):
    while data:
        size = chance.choice([1, 2, 5, 17, 300])
        yield data[:size]
        data = data[size:]


def noise(chance):
    return b"".join(
        chance.choice([chance.randbytes(chance.randrange(5)), chance.choice(WORDS)])
        for _ in range(chance.randrange(1, 6))
    )


@pytest.mark.parametrize("is_tcp", [False, True])
def test_a_modbus_reply_is_found_in_any_junk_and_only_there(is_tcp):
    chance, framing = random.Random(1), TcpFraming() if is_tcp else RtuFraming(False)
    for _ in range(1000):
        sent = framing.frame(1, bytes.fromhex("03 00 00 00 02"), 0.0)
        reply = b"\x03\x04" + chance.randbytes(4)
        frame = sent[:4] + b"\0\x07\x01" + reply if is_tcp else with_crc(b"\x01" + reply)
        stale = b"\xff\xff" + frame[2:-1] + b"x" if is_tcp else frame[:-1] + bytes([frame[-1] ^ 1])
        data = noise(chance) + chance.choice([b"", stale]) + frame
        *early, last = [framing.feed(piece) for piece in pieces(chance, data)]
        assert (any(early), last) == (False, reply)


def test_a_spoilt_echo_is_still_an_echo():
    framing, read = RtuFraming(False), bytes.fromhex("01 00 00 00 08")
    reply = bytes.fromhex("01 01 01 41 91 B8")
    assert framing.feed(framing.frame(1, read, 0.0) + reply)
    assert framing.feed(framing.frame(1, read, 0.0)[:-1] + reply)
    assert framing.feed(framing.frame(1, bytes.fromhex("05 00 00 FF 00"), 0.0)) is None


def test_a_request_in_the_middle_of_a_line_gets_no_part_of_it():
    chance, line = random.Random(5), b"-1234.500 Nm\r\n"
    framing = LineFraming(shipped_profile("mark-10").text.template(), len(line))
    for _ in range(200):
        cut = chance.randrange(len(line))
        framing.overhear(chance.choice([b"", line]) + line[:cut])
        framing.frame(0, b"?\r", 0.0)
        assert framing.feed(line[cut:] + line * 2) == line.strip()
    framing.overhear(b"> ")
    framing.frame(0, b"?\r", 0.0)
    assert framing.feed(line) == line.strip()


STREAMS = {
    "dyn-200": (dyn200.framer, lambda n: with_crc(struct.pack(">HH", n, 1400))),
    "gsv-8": (lambda: GsvFramer([1]), lambda n: b"\xaa\x10\xb0" + struct.pack(">f", n) + b"\x85"),
    "text": (
        lambda: LineFramer(shipped_profile("dyn-200-ascii").text.template(), 8),
        lambda n: b"%+.1f\r" % n,
    ),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_a_stream_recovers_from_junk_and_invents_nothing(kind):
    chance, (new_framer, frame) = random.Random(2), STREAMS[kind]
    data = b"".join((noise(chance) if n % 50 == 0 else b"") + frame(n) for n in range(5000))
    framer = new_framer()
    values = [row[0] for piece in pieces(chance, data) for row in framer.feed(piece) if row]
    assert values == sorted(set(values) & set(range(5000)))
    assert len(values) >= 4890


def test_a_steady_dyn_200_never_locks_at_a_wrong_offset():
    frames = (with_crc(struct.pack(">HH", n, speed)) for n in range(65536) for speed in (0, 1400))
    twins = [f for f in frames if any(not FramerRTU.compute_CRC(f[k:] + f[:k]) for k in (1, 2))]
    assert twins
    for frame in twins:
        for offset in range(6):
            rows = dyn200.framer().feed((frame * 20)[offset:])
            assert set(rows) <= {struct.unpack(">HH", frame[:4])}


@pytest.mark.parametrize("port", ["COM3", "tcp://device"])
@pytest.mark.parametrize("model", shipped_profiles())
@virtual
async def test_an_emulator_survives_any_request(model, port):
    chance = random.Random(3)
    async with bench(model, port=port, connect=False) as b:
        b.bus.attach(lambda data: None, print)
        for _ in range(300):
            fields = [chance.choice(ADDRESSES) for _ in range(2)]
            function = chance.choice([0, 1, 2, 3, 4, 5, 6, 15, 16, 23, 255])
            request = struct.pack(">BHH", function, *fields)[: chance.choice([1, 3, 5, 5, 5])]
            request += chance.choice([b"", b"", b"\x01\xff", b"\x02\0\x01"])
            if isinstance(b.emulator, EmulatedModbusDevice):
                assert b.emulator.answer(request)[0] in (function, function | 0x80)
            tcp = struct.pack(">HHHB", 1, 0, len(request) + 1, 1) + request
            b.bus.receive(chance.choice([noise(chance), with_crc(b"\x01" + request), tcp]))
        await asyncio.sleep(5)
        b.bus.detach()
        await b.device.connect()
        assert b.device.health.connected


@pytest.mark.parametrize("model", [m for m in shipped_profiles() if shipped_profile(m).inputs])
@virtual
async def test_a_driver_survives_a_babbling_line(model):
    chance = random.Random(4)
    async with bench(model) as b:
        samples = Samples(b.device, next(iter(shipped_profile(model).inputs)))
        await b.device.start()
        for _ in range(100):
            b.bus.send(noise(chance), 0.0)
            await asyncio.sleep(chance.random() * 0.02)
        babble_ended = asyncio.get_running_loop().time()
        await asyncio.sleep(1)
        assert samples.times[-1] > babble_ended + 0.7
        assert samples.times == sorted(set(samples.times))
        assert all(map(math.isfinite, samples.values))
