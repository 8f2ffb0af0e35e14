"""The emulators in real time, worked by mbpoll and by our drivers."""

import asyncio
import re
import socket
import sys
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from drivers.device import DeviceError, Urgency
from drivers.emulators.serving import serve
from drivers.settings import Endpoint
from knitrig_ground.clock import now
from tests.drivers.bench import Samples, bench, real_rack, shipped_profile
from tests.support import need

RELAYS = "waveshare-relay-8d"
pytestmark = pytest.mark.asyncio
on_ptys = pytest.mark.skipif(sys.platform == "win32", reason="needs ptys")


@asynccontextmanager
async def served(model, ptys=sys.platform != "win32", **options):
    async with bench(model, connect=False, **options) as b, serve(b.emulated, ptys) as ports:
        yield b, ports["io"]


async def mbpoll(port, *arguments, values=()):
    endpoint = Endpoint.parse(port)
    line = ["-p", str(endpoint.tcp_port)] if endpoint.tcp_port else ["-b", "9600", "-P", "none"]
    mode = ["-m", "tcp" if endpoint.tcp_port else "rtu", "-1", "-o", "5"]
    process = await asyncio.create_subprocess_exec(
        need("mbpoll"), *mode, *line, *arguments, endpoint.target, *values, stdout=-1, stderr=-2
    )
    output = (await process.communicate())[0].decode()
    assert process.returncode == 0, output
    return "".join(re.findall(r"^\[\d+\]:\s+(\d+)", output, re.MULTILINE))


@pytest.mark.parametrize("port", [pytest.param("COM3", marks=on_ptys), "tcp://module"])
async def test_mbpoll_works_the_relays(port):
    async with served(RELAYS, port=port) as (b, port):
        b.terminals.inputs["di2"] = 1
        await mbpoll(port, "-t", "0", "-r", "1", values=["1"])
        await mbpoll(port, "-t", "0", "-r", "3", values=["1", "0", "1"])
        assert b.terminals.closed() == {"1", "3", "5"}
        assert await mbpoll(port, "-t", "0", "-c", "8") == "10101000"
        assert await mbpoll(port, "-t", "1", "-c", "8") == "01000000"


@pytest.mark.skipif(sys.platform != "linux", reason="needs the kernel's time stamps")
@pytest.mark.parametrize("delay", [5.0, 0.0])
async def test_a_busy_computer_makes_no_contact_late_and_none_move_in_the_past(delay):
    slow = shipped_profile("waveshare-relay-eth-8b")
    timing = slow.timing.model_copy(update={"operate": delay, "release": delay})
    async with served(slow.model_copy(update={"timing": timing}), port="tcp://module") as (b, port):
        loop, endpoint = asyncio.get_running_loop(), Endpoint.parse(port)
        with socket.create_connection((endpoint.target, endpoint.tcp_port)) as link:
            link.setblocking(False)
            for coil in range(3):  # The kernel begins to stamp a moment after it is asked.
                before = now()
                link.send(bytes.fromhex(f"0001 0000 0006 01 05 000{coil} ff00"))
                after = now()
                while now() < after + 0.05:
                    pass
                await loop.sock_recv(link, 256)
        commanded = b.terminals.moves[-1][2] - delay
        assert before - 0.001 < commanded < after + 0.04 if delay else commanded > after + 0.05


@pytest.mark.parametrize("ptys", [pytest.param(True, marks=on_ptys), False])
async def test_wire_time_is_added_and_parity_is_no_obstacle(ptys):
    async with (
        served(RELAYS, ptys, parity="even") as (b, port),
        real_rack(RELAYS, port, parity="even") as device,
        real_rack(RELAYS, port) as intruder,
    ):
        await device.connect()
        with pytest.raises(DeviceError):
            await intruder.connect()
        began = now()
        await device.write({"1": True}, Urgency.TIMED, not_after=began + 20)
        assert now() - began > 16 * 11 / 9600
        assert b.terminals.closed() == {"1"}


@pytest.mark.parametrize("ptys", [pytest.param(True, marks=on_ptys), False])
async def test_a_10_khz_stream_arrives_whole(ptys):
    settings = {"rate": 10_000, "noise": {"torque": 0}}
    async with (
        served("gsv-8", ptys, settings=settings) as (b, port),
        real_rack("gsv-8", port, settings) as device,
    ):
        began = now()
        b.terminals.inputs["torque"] = lambda time: (time - began) * 10_000
        samples = Samples(device, "torque")
        await device.connect()
        await device.start()
        await samples.until(5000)
        first = samples.values[0]
        assert samples.values[:5000] == pytest.approx([first + n for n in range(5000)], abs=0.1)


@on_ptys
@pytest.mark.parametrize("by_serial_number", [False, True])
async def test_a_port_that_returns_under_another_name_is_found(by_serial_number, monkeypatch):
    async with served(RELAYS) as (b, path):

        def name():
            return str(Path(path).resolve())

        adapter = SimpleNamespace(device=name(), serial_number="A50285BI")
        monkeypatch.setattr(list_ports, "comports", lambda: [adapter])
        async with real_rack(RELAYS, "usb:A50285BI" if by_serial_number else path) as device:
            await device.connect()
            on = asyncio.create_task(device.write({"1": True}, Urgency.TIMED, now() + 30))
            await asyncio.sleep(0)
            b.bus.unplug()
            with pytest.raises(DeviceError, match="lost"):
                await on
            async with served(RELAYS):  # takes the old name, if that is free already
                b.bus.plug_in()
                async with asyncio.timeout(10):
                    while name() == path or not Path(name()).is_char_device():  # noqa: ASYNC240
                        await asyncio.sleep(0.001)
                assert name() != adapter.device
                adapter.device = name()
                await device.connect()
                assert not any((await device.read_back(Urgency.SAFETY)).values())
            assert not b.terminals.moves
