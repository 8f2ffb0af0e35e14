"""A stream's times against the true ones, through an adapter that holds bytes back."""

import random
from itertools import pairwise

import pytest

from drivers.stream.timebase import Timebase


def run(rate, error=0.0, burst=16, jitter=0.002, dropped=()):
    """The time base after ten seconds, and how far off the last five seconds' stamps were."""
    chance, base = random.Random(1), Timebase(1 / rate)
    period, arrival, stamps, truth = 1 / (rate * (1 + error)), 0.0, [], []
    for n in range(10 * rate // burst):
        if n not in dropped:
            truth += [(n * burst + k) * period for k in range(burst)]
            arrival = max(arrival, truth[-1] + chance.expovariate(1 / jitter))
            stamps += base.stamp(burst, arrival)
            assert stamps[-1] <= arrival + 1e-5
    assert all(a < b for a, b in pairwise(stamps))
    return base, max(abs(a - b) for a, b in list(zip(stamps, truth, strict=True))[-5 * rate :])


@pytest.mark.parametrize("error", [0, 1e-4, -1e-4, 0.02, -0.02])
def test_drift_is_followed_and_is_not_loss(error):
    base, off = run(1000, error, burst=4, jitter=0.001)
    assert off < 0.0005
    assert base.lost == 0


@pytest.mark.parametrize("dropped", [[300], [300, 301, 700], range(400, 600)])
@pytest.mark.parametrize("error", [0, -0.01])
def test_loss_that_shows_only_in_the_timing_is_counted_and_corrected(dropped, error):
    base, off = run(1000, error, burst=4, jitter=0.001, dropped=set(dropped))
    assert base.lost == pytest.approx(4 * len(dropped), abs=1)  # it is read off the timing
    assert off < 0.0005


def test_jitter_of_many_periods_is_not_loss():
    base, off = run(10_000, burst=40)
    assert base.lost == 0
    assert off < 0.001


def test_a_pause_of_this_program_keeps_the_backlog_in_its_place():
    base = Timebase(0.001)
    for n in range(1, 251):
        base.stamp(4, n * 0.004)
    stamps = [time for _ in range(10) for time in base.stamp(30, 1.3, is_backlog=True)]
    assert stamps == pytest.approx([1 + n / 1000 for n in range(1, 301)])
