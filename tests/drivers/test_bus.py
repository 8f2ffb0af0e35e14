"""Who gets a shared line, and when. At 9600 baud 8N1 a byte takes 1/960 s."""

import asyncio
from itertools import pairwise

import pytest

from drivers.device import Urgency
from knitrig_ground.clock import now
from tests.drivers.bench import Samples, bench, virtual

MODEL = "waveshare-relay-8d"
BYTE = 1 / 960
GAP = 3.5 * 11 / 9600
BUSY = {"poll_period": 0.001}


@pytest.mark.parametrize(
    ("line", "wire"),
    [
        ({}, 8 * BYTE),
        ({"baud": 19200, "parity": "even"}, 8 * 11 / 19200),
        ({"port": "rtu+tcp://gateway"}, 8 * BYTE),
        ({"port": "tcp://module"}, 0),
    ],
)
@virtual
async def test_wire_time_and_relay_times(line, wire):
    async with bench(MODEL, **line) as b:
        for level, delay in ((True, 0.010), (False, 0.005)):
            await asyncio.sleep(0.1)
            asked = now()
            assert await b.device.write({"1": level}, Urgency.TIMED) == pytest.approx(asked + wire)
            assert now() == pytest.approx(asked + 2 * wire + 0.002)
            assert b.terminals.moves[-1] == ("1", level, pytest.approx(asked + wire + delay))


@virtual
async def test_the_standard_gap_follows_every_reply():
    async with bench(MODEL, settings=BUSY) as b:
        Samples(b.device, "di1")
        await b.device.start()
        await asyncio.sleep(0.5)
        gaps = [after[0] - before[0] for before, after in pairwise(b.traffic) if after[2] == "tx"]
        assert len(gaps) > 20
        assert gaps == pytest.approx([GAP] * len(gaps))


@virtual
async def test_safety_goes_before_timed_and_timed_before_polling():
    async with bench(MODEL, MODEL, MODEL) as b:
        first, second, third = b.rack.devices.values()
        await asyncio.gather(
            first.read_back(Urgency.POLL),
            second.write({"1": True}, Urgency.TIMED),
            third.write({"1": False}, Urgency.SAFETY),
        )
        assert [frame[:2] for frame in b.frames()] == ["03", "02", "01"]


@pytest.mark.parametrize("delay", [0.05 + 0.003 * n for n in range(8)])
@virtual
async def test_a_polled_line_is_kept_clear_for_a_timed_edge(delay):
    async with bench(MODEL, settings=BUSY) as b:
        samples = Samples(b.device, "di1")
        await b.device.start()
        first = await b.device.write({"2": True}, Urgency.TIMED)
        await b.device.write({"3": True}, Urgency.TIMED, at=first + delay)
        (_, _, one), (_, _, two) = b.terminals.moves
        assert two - one == pytest.approx(delay, abs=1e-9)
        assert delay < 0.06 or any(time > first for time in samples.times)


@virtual
async def test_a_cancelled_edge_is_not_sent_and_frees_the_line():
    async with bench(MODEL) as b:
        edge = asyncio.create_task(b.device.write({"1": True}, Urgency.TIMED, now() + 0.025))
        read = asyncio.create_task(b.device.read_back(Urgency.POLL))
        await asyncio.sleep(0.005)
        assert not b.frames()
        edge.cancel()
        await read
        await asyncio.sleep(0.1)
        assert b.frames() == ["01 01 00 00 00 08 3D CC"]


@virtual
async def test_switches_that_belong_together_share_a_frame():
    async with bench(MODEL) as b:
        await b.device.write({"2": True}, Urgency.TIMED)
        await b.device.write({"1": True, "3": True}, Urgency.TIMED)
        assert len(b.frames()) == 2
        assert b.terminals.closed() == {"1", "2", "3"}
        assert b.terminals.moves[1][2] == b.terminals.moves[2][2]


@virtual
async def test_a_quick_input_does_not_wait_a_whole_round_of_a_crowded_line():
    async with bench("waveshare-relay-8d", *["waveshare-analog-input-8"] * 12) as b:
        guard = Samples(b.device, "di1")
        loops = [Samples(each, "ai1") for each in list(b.rack.devices.values())[1:]]
        for each in b.rack.devices.values():
            await each.start()
        await asyncio.sleep(1)
        first = len(guard.times)
        await asyncio.sleep(3)
        # A round of the twelve others takes 260 ms at 9600 baud, and nobody is shut out.
        await asyncio.wait_for(b.device.read_back(Urgency.POLL), 0.5)
        assert max(late - early for early, late in pairwise(guard.times[first:])) < 0.2
        assert min(len(each.times) for each in loops) >= 12
