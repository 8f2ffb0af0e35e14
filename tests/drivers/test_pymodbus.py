"""Our drivers against pymodbus's server, over real ports."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager, contextmanager

import pytest

from drivers.device import DeviceError, Urgency
from tests.drivers.bench import FLOAT_SENSOR, Samples, profile, real_rack
from tests.drivers.peer import Peer


@contextmanager
def null_modem():
    """The paths of two ptys that are joined to each other."""
    if sys.platform == "win32":
        pytest.skip("needs ptys")
    loop = asyncio.get_running_loop()
    (one, one_end), (two, two_end) = os.openpty(), os.openpty()
    loop.add_reader(one, lambda: os.write(two, os.read(one, 256)))
    loop.add_reader(two, lambda: os.write(one, os.read(two, 256)))
    try:
        yield os.ttyname(one_end), os.ttyname(two_end)
    finally:
        loop.remove_reader(one)
        loop.remove_reader(two)
        for each in (one, one_end, two, two_end):
            os.close(each)


@asynccontextmanager
async def joined(scheme, model, **contents):
    if scheme != "rtu":
        with Peer(scheme, **contents) as peer:
            async with real_rack(model, peer.port) as device:
                yield peer, device
        return
    with null_modem() as (ours, theirs), Peer(scheme, path=theirs, **contents) as peer:
        async with real_rack(model, ours) as device:
            yield peer, device


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu"])
@pytest.mark.asyncio
async def test_relays(scheme):
    async with joined(scheme, "modbus-relay-8", coils=[False] * 7 + [True]) as (peer, device):
        await device.connect()
        assert not peer.writes
        await device.write({"1": True, "3": True}, Urgency.TIMED)
        await device.write({"2": True}, Urgency.TIMED)
        await device.write({"1": False}, Urgency.SAFETY)
        assert [edge[1:] for edge in peer.edges] == [(0, True), (2, True), (1, True), (0, False)]
        levels = await device.read_back(Urgency.POLL)
        assert [name for name, on in levels.items() if on] == ["2", "3", "8"]


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "rtu"])
@pytest.mark.asyncio
async def test_a_float_sensor(scheme):
    async with joined(scheme, profile(FLOAT_SENSOR), registers=[0x4148, 0]) as (_, device):
        samples = Samples(device, "torque")
        await device.connect()
        await device.start()
        await samples.until(2)
        assert set(samples.values) == {12.5}


@pytest.mark.asyncio
async def test_a_refusal_names_the_request_and_the_mend():
    async with joined("tcp", profile("[modbus.coils]\naddress = 900\ncount = 8")) as (_, device):
        with pytest.raises(DeviceError, match=r"reading coils at 0x0384.*exception 2.*profile"):
            await device.connect()


@pytest.mark.asyncio
async def test_a_port_that_is_held_or_missing_says_so(tmp_path):
    async with real_rack("modbus-relay-8", str(tmp_path / "ttyUSB9")) as device:
        with pytest.raises(DeviceError, match="no such port"):
            await device.connect()
    with null_modem() as (path, _):
        async with (
            real_rack("dyn-200-stream", path) as first,
            real_rack("dyn-200-stream", path) as second,
        ):
            await first.connect()
            with pytest.raises(DeviceError, match="another program holds it"):
                await second.connect()
