"""Telling knitrig's emulator from another device, by a link's first bytes."""

import asyncio
import os

import pytest

from drivers.emulators.self_declaration import Marking
from drivers.links.link import LinkError
from drivers.recognition import MARK, Recognition, is_emulated_pty
from drivers.wiring import plan_buses
from rig_configs.loader import load_rig
from tests.controller.lab import virtual

TCP_READ = bytes.fromhex("0001 0000 0006 01 01 0000 0008")
RTU_READ = bytes.fromhex("01 01 0000 0008 3dcc")


def plan_of(bus, port):
    rig = load_rig("glove", {f"bus.{bus}.port": port})
    return next(p for p in plan_buses(rig.bus, rig.device, rig.profiles) if p.name == bus)


class Wire:
    """A link whose far end is played by the test."""

    def __init__(self):
        self.written, self.closed = [], False

    async def open(self, receive, on_loss):
        self.receive, self.lose = receive, on_loss
        return self

    def write(self, data):
        self.written.append(data)

    async def close(self):
        self.closed = True

    def trickle(self, data):
        for byte in data:
            self.receive(bytes([byte]))


@pytest.mark.parametrize("mark", [b"", MARK])
@virtual
async def test_on_modbus_tcp_no_frame_is_added_and_the_driver_gets_its_own_id_back(mark):
    wire, heard, recognition = Wire(), [], Recognition()
    link = await recognition.opener(plan_of("io", "tcp://io"), wire.open)(heard.append, print)
    link.write(TCP_READ)
    link.write(TCP_READ)
    assert [wire.written[0][2:], *wire.written[1:]] == [TCP_READ[2:], TCP_READ]
    wire.trickle(mark + wire.written[0][:2] + b"reply")
    assert b"".join(heard) == TCP_READ[:2] + b"reply"
    assert bool(recognition.emulated) == bool(mark)


@virtual
async def test_a_real_line_is_asked_once_with_a_read_of_a_reserved_unit():
    wire, heard, recognition = Wire(), [], Recognition()
    opener = recognition.opener(plan_of("io", "/dev/ttyUSB0"), wire.open)
    opening = asyncio.create_task(opener(heard.append, print))
    await asyncio.sleep(0.001)
    wire.trickle(wire.written[0])  # an adapter's echo
    await opening
    wire.trickle(b"reply")
    began = asyncio.get_running_loop().time()
    await opener(heard.append, print)
    [question] = wire.written
    assert (question[0] in range(248, 256), question[1]) == (True, 3)
    assert (b"".join(heard), recognition.emulated) == (b"reply", set())
    assert asyncio.get_running_loop().time() == began


@virtual
async def test_a_late_mark_counts_until_another_device_takes_the_emulator_s_place():
    wire, heard, recognition = Wire(), [], Recognition()
    opener = recognition.opener(plan_of("io", "rtu+tcp://io"), wire.open)
    await opener(heard.append, print)
    wire.trickle(MARK + b"reply")
    assert (b"".join(heard), recognition.emulated) == (b"reply", {"io"})
    await opener(heard.append, print)
    assert not recognition.emulated


@virtual
async def test_a_link_that_is_lost_while_it_is_asked_does_not_open():
    wire = Wire()
    asyncio.get_running_loop().call_later(0.001, lambda: wire.lose("closed by the other end"))
    with pytest.raises(LinkError, match="closed by the other end"):
        await Recognition().opener(plan_of("io", "rtu+tcp://io"), wire.open)(print, print)
    assert wire.closed


@pytest.mark.parametrize(
    ("port", "requests"),
    [("tcp://io", [TCP_READ, b"\x6b\x6e" + TCP_READ[2:]]), ("rtu+tcp://io", [RTU_READ] * 2)],
)
def test_a_master_of_another_make_is_sent_no_mark(port, requests):
    to_host, to_bus = [], []
    marking = Marking(plan_of("io", port), to_host.append, to_bus.append)
    marking.greet()
    for request in requests:
        marking.receive(request)
    assert (to_host, to_bus) == ([], requests)


def test_a_pty_is_known_by_any_of_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    ends = [*os.openpty(), *os.openpty()]
    ours, other = os.ttyname(ends[1]), os.ttyname(ends[3])
    (tmp_path / "knitrig-1").mkdir()
    (tmp_path / "knitrig-1" / "tty").symlink_to(ours)
    (tmp_path / "mine").symlink_to(ours)
    found = [is_emulated_pty(str(port)) for port in (ours, tmp_path / "mine", other, "COM3")]
    for end in ends:
        os.close(end)
    assert found == [True, True, False, False]
