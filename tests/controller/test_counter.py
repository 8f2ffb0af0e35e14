"""Speed and angle from counts that are made here, by no emulator."""

import math
from unittest import mock

import pytest

from controller.counter import CounterInput
from controller.inputs import Sensing
from controller.wiring import InputWiring

PERIOD, PER_TURN = 0.02, 360


def follow(counts, unit="rad/s", wraps_at=2**16, times=None):
    """The values, and the number of resets that were noted."""
    device = mock.Mock(longest_silence=0.3, sample_period=lambda _: PERIOD)
    wire = InputWiring(**{"from": "c.count"}, per_revolution=PER_TURN, wraps_at=wraps_at)
    journal = mock.Mock()
    CounterInput("it", device, wire, Sensing(unit), 0.1, journal)
    sink = device.subscribe.call_args.args[1]
    for index, count in enumerate(counts):
        sink([times[index] if times else index * PERIOD], [float(count)])
    return [call.args[2][0] for call in journal.samples.call_args_list], journal.event.call_count


@pytest.mark.parametrize("step", [180, -180])
@pytest.mark.parametrize(("size", "lowest"), [(2**16, 0), (2**16, -(2**15)), (10_000, 0)])
def test_wraps_leave_no_trace(step, size, lowest):
    counts = [(7 + step * n - lowest) % size + lowest for n in range(800)]
    speeds, resets = follow(counts, wraps_at=size)
    assert (speeds, resets) == (pytest.approx([math.copysign(50 * math.pi, step)] * 799), 0)
    assert follow(counts, "rad", size)[0][-1] == pytest.approx(math.radians(799 * step))


@pytest.mark.parametrize("before", [2000, 30_000, 60_000])
def test_a_reset_at_speed_is_bridged_and_noted(before):
    counts = [*range(before, before + 1800, 180), *range(70, 1870, 180)]
    assert follow(counts) == (pytest.approx([50 * math.pi] * 19), 1)
    assert follow(counts, "rad")[0][-1] == pytest.approx(19 * math.pi)


def test_a_reset_at_rest_is_no_motion():
    assert follow([5000] * 5 + [0] * 5) == ([0.0] * 9, 1)


def test_a_shaft_that_rocks_about_zero_or_jams_is_no_reset():
    rocking = [round(30 * math.sin(n * 1.4)) % 2**16 for n in range(100)]
    assert follow(rocking)[1] == 0
    speeds, resets = follow([*range(2**16 - 1800, 2**16, 180), *[3] * 10])
    assert (speeds[-1], resets) == (0, 0)


def test_no_speed_is_guessed_across_a_long_silence():
    speeds, _ = follow([1000, 1180, 50_000, 50_180], times=[0, 0.02, 9, 9.02])
    assert speeds == pytest.approx([50 * math.pi] * 2)
