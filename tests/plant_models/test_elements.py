"""Each element alone, against its closed form."""

import math

import numpy as np
import pytest
from pytest import approx

from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import build, case, times_of

COIL = {"on_delay": 0.012, "rise_time": 0.02, "off_delay": 0.005, "fall_time": 0.04}


def sprung(speed, **shaft):
    return build(
        inertia={"body": {"inertia": 1.0, "speed": speed}},
        shaft={"shaft": {"between": ["body", "ground"], "stiffness": 100.0, **shaft}},
    )


def flywheel(**brake):
    return Plant(
        build(
            inertia={"wheel": {"inertia": 100.0, "speed": 100.0}},
            brake={"drum": {"on": "wheel", "sections": {"brake": 2.0}, **brake}},
        )
    )


def trace(plant, channel, times):
    return plant.sample(times, [channel])[:, 0]


def test_a_damped_shaft_rings_down():
    times, rate = np.linspace(0, 3, 100), math.sqrt(99)
    angle = trace(Plant(sprung(1.0, damping=2.0)), "body.angle", times)
    assert angle == approx(np.exp(-times) * np.sin(rate * times) / rate, abs=1e-9)


def test_viscous_drag():
    plant = Plant(build(inertia={"body": {"inertia": 2.0, "viscous": 6.0, "speed": 5.0}}))
    assert trace(plant, "body.speed", [1.0]) == approx(5 * math.exp(-3))
    assert plant.energy().heat == approx(25 * (1 - math.exp(-6)))


def test_a_body_rattles_across_its_backlash():
    plant = Plant(sprung(1.0, backlash=0.4))
    bounce = math.pi / 10
    times = [0.199, 0.2 + bounce / 2, 0.4 + bounce, 0.6 + 1.5 * bounce, 10 * (0.8 + 2 * bounce)]
    torque, speed = plant.sample(times, ["shaft.torque", "body.speed"]).T
    assert torque == approx([0, 10, 0, -10, 0], abs=1e-6)
    assert speed == approx([1, 0, -1, 0, 1], abs=1e-5)


def test_damping_in_a_gap_neither_jumps_nor_pulls():
    plant = Plant(sprung(1.0, backlash=0.4, damping=5.0))
    rows = plant.sample(np.arange(0, 0.7, 1e-3), ["body.angle", "body.speed", "shaft.torque"])
    elastic, viscous = 100 * np.maximum(rows[:, 0] - 0.2, 0), 5 * rows[:, 1]
    assert (viscous > elastic).any() and ((-viscous > elastic) & (elastic > 0)).any()
    assert rows[:, 2] == approx(np.maximum(0, elastic + np.minimum(elastic, viscous)), abs=1e-6)


@pytest.mark.parametrize("torque", [3.0, -3.0])
def test_an_initial_torque_closes_the_gap(torque):
    plant = Plant(sprung(0.0, backlash=0.4, torque=torque))
    assert trace(plant, "shaft.torque", [0, 0.1]) == approx([torque, torque * math.cos(1)])


def test_a_signal_is_linear_between_pairs_and_held_beyond():
    plant = build(
        inertia={"body": {"inertia": 1.0}},
        torque={"push": {"on": "body", "value": [[1, 2], [2, 4], [2, -1]]}},
    )
    assert trace(Plant(plant), "body.speed", [1, 1.5, 2, 5]) == approx([2, 3.25, 5, 2])


def test_breakaway_needs_the_static_torque_and_then_slides_at_the_lower():
    plant = build(
        inertia={"body": {"inertia": 1.0, "resistance": 2.0, "static_ratio": 1.5}},
        torque={"push": {"on": "body", "value": [[0, 0], [10, 10]]}},
    )
    run = simulate(plant, 4.0)
    assert run.events == [(approx(3.0), "body", "slipping")]
    assert run.channels["body.speed"].final == approx(1.5)


def test_a_coil_waits_and_then_reaches_ninety_percent_in_its_time():
    plant = flywheel(**COIL)
    plant.switch("brake", True, at=0.1)
    plant.switch("brake", False, at=1.0)
    times = [0.1119, 0.132, 0.152, 1.0049, 1.045, 1.085, 2.0]
    assert trace(plant, "drum.torque", times) == approx([0, 1.8, 1.98, 2, 0.2, 0.02, 0])


def test_a_coil_cut_off_while_rising_falls_from_where_it_was():
    plant = flywheel(**COIL)
    plant.switch("brake", True)
    plant.switch("brake", False, at=0.027)
    assert trace(plant, "drum.torque", [0.032, 0.072]) == approx([1.8, 0.18])


def test_a_pulse_too_short_for_the_coil_does_nothing():
    plant = flywheel(**COIL)
    plant.switch("brake", True)
    plant.switch("brake", False, at=0.002)
    plant.advance(1.0)
    assert plant.extremes()["drum.torque"] == (0, 0)


def test_a_spring_applied_brake_acts_until_it_is_switched_off():
    plant = flywheel(spring_applied=True, **COIL)
    plant.switch("brake", False, at=1.0)
    plant.switch("brake", True, at=2.0)
    assert trace(plant, "drum.torque", [0, 1.0, 1.045, 2.0, 2.032]) == approx([2, 2, 0.2, 0, 1.8])


def test_a_clutch_turns_the_lost_energy_into_heat():
    plant = build(
        inertia={"a": {"inertia": 1.0, "speed": 8.0}, "b": {"inertia": 3.0}},
        clutch={"clutch": {"between": ["a", "b"], "sections": {"one": 1.0, "two": 2.0}}},
    )
    run = simulate(plant, 5.0, {"one": [0.0], "two": [0.0]})
    assert times_of(run.events, "clutch", "stuck") == approx([2.0])
    assert run.channels["a.speed"].final == run.channels["b.speed"].final == approx(2.0)
    assert run.channels["clutch.heat"].final == approx(24.0)


@pytest.mark.parametrize(
    ("speed", "torque"), [(-10, 6.14), (0, 6.14), (143.5, 2.8), (157.08, 0), (400, -6.75)]
)
def test_the_motor_curve(speed, torque):
    plant = Plant(case("glove-bench", inertia={"rotor": {"speed": speed}}))
    assert plant.read("main.torque") == 0
    plant.switch("motor", True)
    assert plant.read("main.torque") == approx(torque, abs=1e-9)
