"""The glove automat's start, against closed forms and a separate event-driven solver."""

import math

import numpy as np
import pytest
from pytest import approx

from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import case, times_of


def stepped(value, **changes):
    return simulate(case("glove-step", torque={"start": {"value": value}}, **changes), 1.0)


def started(delay, **changes):
    plant = Plant(case("glove-bench", **changes))
    plant.switch("motor", True)
    plant.switch("clutch_1", True)
    if delay is not None:
        plant.switch("clutch_2", True, at=delay)
    return plant


def peak_until(plant, time):
    plant.advance(time)
    return plant.extremes()["belt.torque"][1]


def stopped():
    plant = started(0.142)
    plant.advance(3.1)
    for output in ("motor", "clutch_1", "clutch_2"):
        plant.switch(output, False)
    plant.switch("brake", True, at=3.13)
    plant.advance(5.0)
    return plant


def restart_peak(plant):
    now = plant.time
    plant.reset_extremes()
    for output, on in (("brake", False), ("motor", True), ("clutch_1", True)):
        plant.switch(output, on)
    plant.switch("clutch_2", True, at=now + 0.142)
    return peak_until(plant, now + 1.0)


@pytest.mark.parametrize(
    ("torque", "breakaway", "peak"), [(6.14, 0.047277, 4.07874), (2.75, 0.074724, 3.23870)]
)
def test_a_torque_step(torque, breakaway, peak):
    run = stepped(torque)
    assert run.channels["belt.torque"].max == approx(peak, abs=1e-5)
    assert run.events[0] == (approx(breakaway, abs=1e-6), "machine", "slipping")


@pytest.mark.parametrize(("torque", "peak"), [(6.14, 3.00482), (2.75, 2.53467)])
def test_a_step_on_a_pretensioned_belt(torque, peak):
    run = stepped(torque, shaft={"belt": {"torque": 2.5}})
    assert run.channels["belt.torque"].max == approx(peak, abs=1e-5)


def test_the_moving_machine_rings_at_its_natural_frequency():
    run = simulate(case("glove-step"), 0.5, sample_period=0.01, channels=["belt.torque"])
    ring = run.samples[10:, 0] - (0.38e-3 * 6.14 + 5.1e-3 * 2.5) / 5.48e-3
    assert ring[2:] + ring[:-2] == approx(2 * math.cos(75.2018 * 0.01) * ring[1:-1], abs=1e-5)


@pytest.mark.parametrize(
    ("delay", "peak"),
    [
        (0.05, 3.1522),
        (0.1, 2.9133),
        (0.14, 2.6508),
        (0.15864, 2.5347),
        (0.17, 2.6001),
        (0.2, 2.8050),
        (0.31729, 3.2387),
    ],
)
def test_the_delay_between_two_steps(delay, peak):
    run = stepped([[delay, 1.25], [delay, 2.75]])
    assert run.channels["belt.torque"].max == approx(peak, abs=1e-4)


def test_half_the_resistance_winds_the_belt_and_moves_nothing():
    run = stepped(1.25)
    assert run.channels["belt.torque"].max == approx(2.5, abs=1e-7)
    assert run.channels["machine.angle"] == (0, 0, 0)


def test_more_than_half_moves_the_machine():
    assert stepped(1.5).channels["machine.angle"].final == approx(0.463, abs=5e-4)


@pytest.mark.parametrize(("part", "moves"), [(0.999, False), (1.001, True)])
def test_free_play_lowers_the_pretension_limit(part, moves):
    play = 0.2
    limit = 2.5**2 / (2 * (2.5 + 2.0 * play))
    run = stepped(part * limit, shaft={"belt": {"backlash": 2 * play}})
    assert (run.channels["machine.angle"].final > 0) == moves


@pytest.mark.parametrize(
    ("delay", "peak"),
    [(0.0, 3.2489), (0.1, 2.8503), (0.142, 2.5642), (0.16, 2.6654), (0.284, 3.2266)],
)
def test_the_delay_on_the_bench(delay, peak):
    assert peak_until(started(delay), 3.0) == approx(peak, abs=1e-4)


def test_the_bench_with_its_clutch_locked():
    locked = {"between": ["rotor", "drive"], "capacity": 1000.0}
    plant = case("glove-bench", clutch={"main_clutch": None, "lock": locked})
    run = simulate(plant, 3.0, {"motor": [0.0]})
    assert run.channels["belt.torque"].max == approx(4.0160, abs=1e-4)


def test_the_times_of_a_bench_start():
    plant = started(0.142)
    before, after = plant.sample([2.5985, 2.5987], ["machine.speed"])[:, 0]
    assert before < 1300 * math.pi / 30 < after
    plant.advance(3.0)
    events = plant.take_events()
    assert times_of(events, "machine", "slipping") == approx([0.18407], abs=1e-5)
    assert times_of(events, "main_clutch", "stuck") == approx([2.73308], abs=1e-5)


def test_a_stop_leaves_the_belt_wound_and_spoils_the_next_start():
    plant = stopped()
    assert plant.read("machine.speed") == plant.read("drive.speed") == 0
    assert plant.read("belt.torque") == approx(1.91, abs=0.01)
    assert restart_peak(plant) == approx(3.09, abs=0.01)


def test_a_belt_left_to_unwind_starts_well_again():
    plant = stopped()
    angle = plant.read("machine.angle")
    plant.switch("brake", False)
    times = np.arange(5.0, 30.0, 0.002)
    ringing = np.abs(plant.copy().sample(times, ["belt.torque"])[:, 0]) > 0.1
    quiet = times[ringing][-1]
    assert quiet > 10
    peaks = []
    for wait in np.linspace(0, 0.32, 17):
        plant.advance(quiet + wait)
        peaks.append(restart_peak(plant.copy()))
    assert plant.read("machine.angle") == angle
    assert max(peaks) == approx(2.60, abs=0.015)


@pytest.mark.parametrize(
    ("stiffness", "delay", "peak", "fixed"),
    [(2.0, 0.1417, 2.564, 2.564), (1.2, 0.1825, 2.569, 2.774)],
)
def test_the_crest_can_be_predicted(stiffness, delay, peak, fixed):
    belt = {"shaft": {"belt": {"stiffness": stiffness}}}
    times = np.arange(0, 0.15, 1e-5)
    torque = started(None, **belt).sample(times, ["belt.torque"])[:, 0]
    predicted = 2 * (np.interp(1.25, torque, times) - 0.020)
    assert predicted == approx(delay, abs=1e-3)
    assert peak_until(started(delay, **belt), 3.0) == approx(peak, abs=1e-3)
    assert peak_until(started(0.142, **belt), 3.0) == approx(fixed, abs=1e-3)
