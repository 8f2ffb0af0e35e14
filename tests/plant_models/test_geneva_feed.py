"""The Geneva feed, against a separate solver and the wheel's geometry."""

import math

import numpy as np
import pytest
from pytest import approx

from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import build, imbalance

STEP, DISTANCE, WHEEL = 1.8e-3, 0.018, 1.42e-5
FEED = {
    "on": "crank",
    "slots": 6,
    "centre_distance": DISTANCE,
    "wheel_inertia": WHEEL,
    "step": STEP,
    "zip_mass": 4e-3,
    "zip_stiffness": 1.67e4,
}


def steady(speed=200.0, **feed):
    """A feed whose crank is too heavy to notice it."""
    return build(inertia={"crank": {"inertia": 1e6, "speed": speed}}, geneva={"feed": FEED | feed})


def driven(**feed):
    return build(
        inertia={"main": {"inertia": 2e-3, "speed": 200}, "crank": {"inertia": 2e-5, "speed": 200}},
        shaft={"damper": {"between": ["main", "crank"], "stiffness": 770}},
        geneva={"feed": FEED | feed},
    )


def test_one_engagement():
    plant = Plant(driven(crank_angle=-math.pi / 3))
    before, after = plant.copy().sample([0.0104851, 0.0104853], ["crank.angle"])[:, 0]
    assert before < 2 * math.pi / 3 < after
    plant.advance(0.01048515)
    extremes = plant.extremes()
    assert extremes["damper.torque"] == approx((-0.56410, 0.57567), abs=1e-5)
    assert extremes["feed.pin_force"] == approx((-75.416, 75.009), abs=1e-3)
    assert plant.read("feed.zip_position") == approx(1.80390e-3, abs=1e-8)


@pytest.mark.parametrize(
    ("slots", "ratio", "slope"), [(4, 2.41421, 5.40698), (6, 1.0, 1.34964), (8, 0.61991, 0.69976)]
)
def test_the_wheels_greatest_speed_and_acceleration(slots, ratio, slope):
    run = simulate(steady(1.0, slots=slots), math.tau, None, 1e-3, ["feed.wheel_speed"])
    assert run.channels["feed.wheel_speed"].max == approx(ratio, abs=1e-5)
    assert np.diff(run.samples[:, 0]).max() / 1e-3 == approx(slope, abs=1e-4)


def test_the_pin_force_and_its_parts_follow_the_geometry():
    names = ["wheel_angle", "zip_force", "pin_force", "pin_force_along", "pin_force_across"]
    phase = np.linspace(-1.04, 1.04, 99)
    plant = Plant(steady(zip_friction=2.0, zip_pull=1.0))
    rows = plant.sample((phase + math.pi) / 200, [f"feed.{name}" for name in names])
    wheel, pull, force, along, across = rows.T
    square = 1.25 - np.cos(phase)
    swing = np.arctan2(0.5 * np.sin(phase), 1 - 0.5 * np.cos(phase))
    torque = WHEEL * 200**2 * -0.375 * np.sin(phase) / square**2 + pull * STEP * 6 / math.tau
    assert wheel == approx(math.pi / 6 + swing, abs=1e-7)
    assert force == approx(torque / (DISTANCE * np.sqrt(square)), abs=1e-4)
    # The force is square to the slot, which lies at `phase + swing` to the crank.
    assert along == approx(force * np.sin(phase + swing), abs=1e-4)
    assert across == approx(force * np.cos(phase + swing), abs=1e-4)


@pytest.mark.parametrize("direction", [1, -1])
def test_each_of_many_turns_feeds_one_step_and_then_dwells(direction):
    plant = Plant(steady(50.0 * direction, zip_friction=2.0, zip_pull=0.5, zip_damping=2.0))
    turns = np.arange(1, 301)
    times = np.add.outer(turns * math.tau, [0.0, 2.0]).ravel() / 50
    names = ["feed.wheel_angle", "feed.zip_position", "feed.pin_force"]
    wheel, position, force = plant.sample(times, names).T
    assert wheel[::2] == approx(direction * turns * math.tau / 6, abs=1e-10)
    assert (position[::2] == position[1::2]).all()
    assert not force.any()
    # Friction and pull can hold the zip back by no more than this stretch.
    assert np.abs(position[::2] - direction * turns * STEP).max() <= 2.5 / 1.67e4
    assert np.diff(position[4::2]) == approx(direction * STEP, abs=1e-8)


def test_a_pull_that_beats_the_friction_stretches_the_zip_in_a_dwell():
    run = simulate(steady(0.0, zip_friction=1.0, zip_pull=2.5), 0.1)
    assert run.channels["feed.zip_position"].final == approx(-2 * 1.5 / 1.67e4, rel=1e-6)


@pytest.mark.parametrize("slots", [4, 6, 24])
def test_energy_balances_over_many_turns(slots):
    plant = Plant(driven(slots=slots, zip_friction=2.0, zip_pull=1.0, zip_damping=1.0))
    before = plant.energy()
    plant.advance(1.0)
    assert plant.read("crank.angle") > 20 * math.tau
    assert imbalance(before, plant.energy()) < 1e-6
