"""Hidden values come back from traces that SciPy made, with intervals that mean what they say."""

import itertools

import numpy as np
import pytest
from pytest import approx

from knitrig import fit, load_rig
from knitrig.studies.fitting.study import fit_traces
from tests.knitrig.studies.fitting.made import (
    BENCH,
    DAMPING,
    HIDDEN,
    INERTIA,
    RESISTANCE,
    STIFFNESS,
    Start,
)

CLUTCH = "plant.clutch.main_clutch"


@pytest.fixture(scope="module")
def start():
    return Start()


def assert_found(result, hidden=HIDDEN, within=0.02):
    assert result.fits and not result.warnings
    for path in (STIFFNESS, RESISTANCE):
        assert result.settings[path] == approx(hidden[path], rel=within)


@pytest.mark.parametrize("inputs", [("torque",), ("torque", "speed")])
def test_from_every_corner_of_a_factor_of_two(start, inputs):
    for seed, factors in enumerate(itertools.product((0.5, 2), repeat=3)):
        guesses = {path: HIDDEN[path] * f for path, f in zip(HIDDEN, factors, strict=True)}
        assert_found(fit_traces(load_rig(BENCH, guesses), [start.trace(inputs, seed=seed)], ()))


def test_every_kind_of_value_at_once():
    others = {INERTIA: 5e-4, f"{CLUTCH}.sections.clutch_1": 1.1, f"{CLUTCH}.rise_time": 0.03}
    hidden = HIDDEN | others | {f"{CLUTCH}.on_delay": 0.02}
    guesses = {path: value * (2, 0.5)[n % 2] for n, (path, value) in enumerate(hidden.items())}
    trace = Start(hidden).trace(noise=0.005)
    result = fit_traces(load_rig(BENCH, guesses), [trace], list(hidden))
    assert result.settings == approx(hidden, rel=0.05)
    assert "`lag`" in result.notes[0]


def test_a_guess_of_zero(start):
    result = fit_traces(load_rig(BENCH, {DAMPING: 0}), [start.trace()], ())
    assert result.settings == approx(HIDDEN, rel=0.03)


def test_a_motor_that_the_trace_does_not_show(start):
    """The clutch slips throughout. Some of the values tried make no motor at all."""
    result = fit_traces(load_rig(BENCH), [start.trace()], [*HIDDEN, "plant.motor.main.rated_speed"])
    assert result.settings == approx(HIDDEN, rel=0.03)


def test_lag_zero_and_ringing_do_not_bias_it():
    ringing = {"plant.shaft.belt.torque": 0.15, "plant.inertia.drive.speed": -1.5}
    trace = Start(HIDDEN | ringing, lag=0.025).trace(noise=0.005, zero=0.2)
    result = fit_traces(load_rig(BENCH), [trace], ())
    assert_found(result, within=0.002)
    assert result.traces[0].lag == approx(0.025, abs=0.001)
    assert result.traces[0].overlays[0].zero == approx(0.2, abs=0.002)


def test_a_csv_that_begins_at_the_start_and_has_gaps(tmp_path):
    file = Start(on=0.0).csv(tmp_path / "log.csv", without=["speed"])
    rows = file.read_text().splitlines()
    kept = np.random.default_rng(0).random(len(rows)) < 0.7
    kept[:2], kept[400:500] = True, False
    file.write_text("\n".join(itertools.compress(rows, kept)))
    assert_found(fit(BENCH, file))


def test_two_traces_narrow_the_interval(start):
    first, second = start.trace(seed=1), Start(on=0.2, lag=0.01).trace(seed=2)
    one, both = (
        fit_traces(load_rig(BENCH), t, ()).estimates[0] for t in ([first], [first, second])
    )
    assert both.low < HIDDEN[STIFFNESS] < both.high
    assert (both.high - both.low) / (one.high - one.low) == approx(0.5**0.5, abs=0.1)


@pytest.mark.parametrize(("memory", "trials"), [(0.0, 50), (0.8, 25)])
def test_intervals_cover_the_truth_as_often_as_they_claim(memory, trials):
    """Intervals that took the correlated noise for white would be a third as wide."""
    start, rig = Start(duration=0.7, period=0.002), load_rig(BENCH, HIDDEN)
    errors = []
    for seed in range(trials):
        result = fit_traces(rig, [start.trace(seed=seed, memory=memory, noise=0.02)], ())
        assert_found(result)
        errors += [2 * (e.value - HIDDEN[e.path]) / (e.high - e.low) for e in result.estimates]
    covered, chance = np.mean(np.abs(errors) < 1), np.sqrt(0.95 * 0.05 / len(errors))
    assert covered == approx(0.95, abs=2.5 * chance)
    assert np.sqrt(np.mean(np.square(errors))) == approx(1 / 1.96, rel=0.2)


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_torque_alone_cannot_tell_stiffness_from_inertia(start, noise):
    """Stiffness, damping and inertias, all doubled, give the same torque until the clutch locks."""
    scaled = [STIFFNESS, DAMPING, INERTIA, "plant.inertia.drive.inertia"]
    trace = start.trace(["torque"], noise=noise)
    result = fit_traces(load_rig(BENCH), [trace], [*scaled, RESISTANCE])
    assert result.settings == {RESISTANCE: approx(HIDDEN[RESISTANCE], rel=0.02)}
    assert set(result.estimates[0].confounded_with) == set(scaled[1:])
    assert f"cannot tell {STIFFNESS} from" in result.warnings[0]


def test_a_brake_that_never_acts_gets_no_value(start):
    brake = "plant.brake.main_brake.sections.brake"
    result = fit_traces(load_rig(BENCH), [start.trace()], [*HIDDEN, brake])
    assert list(result.settings) == list(HIDDEN)
    assert result.estimates[-1].status == "no information"


def test_a_machine_that_never_moves_gives_no_resistance():
    held = Start(HIDDEN | {RESISTANCE: 8.0})
    for seed in range(4):
        result = fit_traces(load_rig(BENCH), [held.trace(["torque"], seed=seed)], ())
        assert list(result.settings) == [STIFFNESS, DAMPING]


def test_a_wrong_model_is_called_wrong(start):
    result = fit_traces(load_rig(BENCH), [start.trace()], [RESISTANCE])
    assert not result.fits and "does not fit torque" in result.warnings[0]
