"""The DYN-200 torque sensor, against the frames and rates of its manual."""

import asyncio
import math
import statistics

import pytest

from drivers.stream import dyn200
from tests.drivers.bench import Samples, ask, bench, virtual

RPM = math.pi / 30
QUIET = {"noise": {"torque": 0}}
FRAMES = [
    ("00 00 00 00 00 24", 0, 0),
    ("04 E2 05 78 A2 50", 1250, 1400),
    ("04 E2 85 78 C3 90", -1250, 1400),
]


@pytest.mark.parametrize(("frame", "torque", "speed"), FRAMES)
@virtual
async def test_binary_frames(frame, torque, speed):
    assert dyn200.framer().feed(bytes.fromhex(frame) * 10) == [(torque, speed)] * 10
    async with bench("dyn-200-stream", settings=QUIET, connect=False) as b:
        b.terminals.inputs = {"torque": torque / 1000, "speed": speed * RPM}
        assert (await ask(b.bus, "")).startswith(f"{frame} {frame}")


async def listen(torque, seconds=1.0, model="dyn-200-stream", **options):
    async with bench(model, **options) as b:
        b.terminals.inputs["torque"] = torque
        samples = Samples(b.device, "torque")
        await b.device.start()
        await asyncio.sleep(seconds)
        assert b.device.health.errors == b.device.health.lost_samples == 0
        return samples


@pytest.mark.parametrize(("baud", "rate"), [(115200, 1000), (38400, 500), (9600, 50)])
@virtual
async def test_samples_bear_the_time_at_which_they_were_taken(baud, rate):
    samples = await listen(lambda time: 10 * time, baud=baud, settings=QUIET)
    assert len(samples.times) == pytest.approx(rate, abs=4)
    assert samples.values == pytest.approx([10 * time for time in samples.times], abs=1e-6)


@virtual
async def test_quantisation_and_full_scale():
    assert set((await listen(-1.23449, 0.1, settings=QUIET)).values) == {-1.234}
    assert set((await listen(100, 0.1, settings=QUIET)).values) == {65.535}
    coarse = QUIET | {"decimals": {"torque": 1}}
    assert (await listen(1.26, 0.1, settings=coarse)).values[0] == pytest.approx(1.3)


@virtual
async def test_noise_has_its_size_and_follows_the_seed():
    noisy = {"noise": {"torque": 0.05}}
    first, again, other = [(await listen(1, seed=n, settings=noisy)).values for n in (1, 1, 2)]
    assert first == again != other
    assert statistics.stdev(first) == pytest.approx(0.05, rel=0.1)
    assert statistics.mean(first) == pytest.approx(1, abs=0.01)
