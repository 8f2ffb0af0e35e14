"""Each measure against a waveform whose figure is known in closed form."""

import math
import tracemalloc

import numpy as np
import pytest

from controller.testing.checks import judge
from controller.testing.settings import Check

ANY = {"max": 1e9}


class Formula:
    """A trace worked out on demand, in chunks so small that every figure spans several."""

    def __init__(self, wave, duration=2.0, events=(), rate=1000, chunk=97):
        self.units, self.duration = {"x": "rad/s"}, duration
        self._wave, self._events, self._rate, self._chunk = wave, events, rate, chunk
        self.samples_read = 0

    def events(self, kind):
        return (event for event in self._events if event[1] == kind)

    def chunks(self, name, start, end):
        first = math.ceil(max(start, 0) * self._rate - 1e-6)
        beyond = math.floor(min(end, self.duration) * self._rate + 1e-6) + 1
        for index in range(first, beyond, self._chunk):
            times = np.arange(index, min(index + self._chunk, beyond)) / self._rate
            self.samples_read += len(times)
            yield times, self._wave(times)


def phases(name, *spans):
    edges = ((t, edge) for span in spans for t, edge in zip(span, ("begin", "end"), strict=False))
    return [(time, "phase", {"phase": name, "edge": edge}) for time, edge in edges]


def result(wave, events=(), against=None, **keys):
    return judge(Check(input="x", **keys), Formula(wave, events=events), against)


def sine(t):
    return 3 + 2 * np.sin(2 * np.pi * 5 * t)


def lag(t):
    return 10 * (1 - np.exp(-t / 0.1))


def braked(t):
    return np.clip(100 - 400 * (t - 1), 0, 100)


STOP = phases("stop", (0.9, 1.5))


@pytest.mark.parametrize(
    ("wave", "keys", "expected"),
    [
        (sine, {"measure": "mean"}, 3),
        (sine, {"measure": "mean", "window": (0, 0.1)}, 3 + 4 / math.pi),
        (sine, {"measure": "rms"}, math.sqrt(9 + 4 / 2)),
        (sine, {"measure": "peak-to-peak"}, 4),
        (sine, {"measure": "overload-factor", "steady": 2.5, "window": (0, 1)}, 2),
        (lag, {"measure": "time-to-reach", "level": 9}, 0.1 * math.log(10)),
        (lag, {"measure": "settling-time", "band": 0.2}, 0.1 * math.log(50)),
        (lag, {"measure": "settling-time", "band": 2, "steady": 11}, 0.1 * math.log(10)),
        (braked, {"measure": "time-to-reach", "level": 50.1, "during": "stop"}, 0.1 + 49.9 / 400),
        (braked, {"measure": "stopping-time"}, 0.1 + 99 / 400),
        (braked, {"measure": "stopping-time", "level": 20}, 0.1 + 80 / 400),
        (braked, {"measure": "stopping-angle"}, 10 + (100**2 - 1) / 800),
        (lambda t: -braked(t), {"measure": "stopping-angle"}, 10 + (100**2 - 1) / 800),
    ],
)
def test_a_measure_matches_its_closed_form_and_can_fail_each_way(wave, keys, expected):
    assert result(wave, STOP, **keys, **ANY).value == pytest.approx(expected, rel=1e-4)
    assert result(wave, STOP, **keys, min=expected * 0.99, max=expected * 1.01).passed
    assert not result(wave, STOP, **keys, max=expected * 0.99).passed
    assert not result(wave, STOP, **keys, min=expected * 1.01).passed


def test_a_step_on_an_undamped_spring_has_an_overload_factor_of_two():
    def wave(t):
        return np.where(t < 1, 2.5 * (1 - np.cos(10 * np.pi * t)), 2.5)

    start = phases("start", (0, 1))
    found = result(wave, start + phases("run", (1, 2)), measure="overload-factor", max=1.5)
    assert (found.value, found.time, found.passed) == (pytest.approx(2), 0.1, False)
    assert "no steady load" in result(wave, start, measure="overload-factor", max=9).message


@pytest.mark.parametrize(
    ("damping", "noise", "drift"), [(0, 0, 0), (0.1, 0, 0), (0.03, 0.005, 0.5)]
)
def test_ringing_is_at_the_damped_frequency(damping, noise, drift):
    natural, damped = 2 * np.pi * 12, 12 * math.sqrt(1 - damping**2)
    hiss = np.random.default_rng(1).normal(0, noise, 2001)

    def wave(t):
        swing = np.exp(-damping * natural * t) * np.cos(2 * np.pi * damped * t + 1)
        return 2.5 + drift * t + swing + hiss[np.rint(t * 1000).astype(int)]

    found = result(wave, measure="ringing-frequency", **ANY)
    assert (found.value, found.unit) == (pytest.approx(damped, rel=0.003), "Hz")


@pytest.mark.parametrize(
    ("wave", "keys", "why"),
    [
        (lag, {"measure": "ringing-frequency"}, "does not ring"),
        (lambda t: np.sin(1e9 * t**2), {"measure": "ringing-frequency"}, "does not ring"),
        (lag, {"measure": "time-to-reach", "level": 11}, "never reached"),
        (sine, {"measure": "settling-time", "band": 1, "window": (0, 1.05)}, "did not settle"),
        (sine, {"measure": "stopping-angle", "level": 0.5}, "did not come under"),
        (sine, {"window": (5, 6)}, "no samples"),
        (sine, {"measure": "mean", "window": (0.0001, 0.0002)}, "no samples"),
        (sine, {"during": "run"}, "no samples"),
        (sine, {"during": "stop", "window": (0.7, 0.8)}, "no samples"),
    ],
)
def test_what_cannot_be_measured_fails(wave, keys, why):
    found = result(wave, STOP, **keys, **ANY)
    assert (found.passed, found.value) == (False, None)
    assert why in found.message


def test_the_worst_occurrence_is_given_with_its_limit_value_and_time():
    runs = phases("run", (0, 0.4), (1, 1.4), (1.9,))
    found = result(lambda t: -t, runs, during="run", window=(0.05, 0.2), peak=1.1)
    assert (found.passed, found.value, found.time, found.occurrences) == (False, -2, 2, 3)
    assert (found.min, found.max, found.window) == (-1.1, 1.1, (1.95, 2))
    assert found.name == "x during run from 0.05 to 0.2 s"
    assert found.message == "-19.1 rpm at 2.000 s (min -10.5 rpm)"
    assert not result(sine, phases("run", (0.0001, 0.0002), (1, 2)), during="run", **ANY).passed


@pytest.mark.parametrize(("breakaway", "passed"), [(0.5, True), (0.45, False)])
def test_no_motion_is_judged_during_pretension(breakaway, passed):
    states = [(0.2, "state", {"state": "pretension"}), (0.5, "state", {"state": "starting"})]
    found = result(lambda t: -40 * np.maximum(t - breakaway, 0), states, measure="no-motion")
    assert (found.passed, found.value) == (passed, pytest.approx(40 * (0.5 - breakaway)))


@pytest.mark.parametrize(("shift", "expected"), [(0, 1), (0.0045, 0.55), (0.02, 0)])
def test_a_late_ramp_departs_from_its_baseline_by_slope_times_the_excess(shift, expected):
    baseline = Formula(lambda t: 100 * t, events=phases("start", (0.1, 1)), rate=50)
    keys = {"measure": "baseline", "baseline": "b", "band": 0.5, "shift": shift, "during": "start"}
    found = result(lambda t: 100 * (t - 0.51), phases("start", (0.6, 1.5)), baseline, **keys)
    assert found.value == pytest.approx(expected, abs=1e-9)
    assert found.passed == (expected < 0.5)


def test_a_baseline_allows_its_own_spike_only_within_the_shift():
    def spike(at):
        return lambda t: 5.0 * (abs(t - at) < 1e-6)

    keys = {"measure": "baseline", "baseline": "b", "band": 1, "shift": 0.01}
    assert result(spike(1.009), (), Formula(spike(1)), **keys).passed
    found = result(spike(1.012), (), Formula(spike(1)), **keys)
    assert (found.passed, found.value, found.time) == (False, 5, 1.012)
    assert "does not cover" in result(sine, (), Formula(sine, 0.5), **keys).message


@pytest.mark.parametrize("measure", ["samples", "rms", "ringing-frequency"])
def test_ten_times_the_cycles_take_ten_times_the_reading_and_no_more_memory(measure):
    costs = []
    for cycles in (10, 100):
        events = phases("run", *((n, n + 0.9) for n in range(cycles)))
        trace = Formula(sine, cycles, events, rate=200, chunk=4096)
        tracemalloc.start()
        assert judge(Check(input="x", measure=measure, during="run", max=6), trace).passed
        costs.append((trace.samples_read, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    assert costs[1][0] == pytest.approx(10 * costs[0][0], rel=0.01)
    assert costs[1][1] < costs[0][1] + 100_000


def test_limits_that_a_switch_could_never_break_are_a_mistake():
    assert "never fail" in dict(Check(input="guard", min=0, max=1).misfits(""))["input"]
    assert not dict(Check(input="guard", min=1).misfits(""))
