"""Stepping a plant to any instant while its inputs change, and what it refuses."""

import math

import numpy as np
import pytest
from pytest import approx

from plant_models import plant as plant_module
from plant_models.errors import PlantError
from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import build, case, imbalance

SWITCHES = [(0.0, "motor"), (0.0, "clutch_1"), (0.142, "clutch_2"), (0.7, "brake")]


@pytest.fixture
def running():
    plant = Plant(case("glove-bench"))
    for time, output in SWITCHES[:3]:
        plant.switch(output, True, at=time)
    plant.advance(3.0)
    return plant


def test_switching_on_the_way_equals_switching_by_plan():
    planned, live = Plant(case("glove-bench")), Plant(case("glove-bench"))
    for time, output in SWITCHES:
        planned.switch(output, True, at=time)
        live.sample(np.linspace(live.time, time, 37), ["belt.torque"])
        live.switch(output, True)
    planned.advance(1.0)
    live.advance(1.0)
    assert live.extremes() == planned.extremes()
    assert live.take_events() == planned.take_events() != []
    assert live.take_events() == []


def test_a_copy_goes_its_own_way(running):
    twin = running.copy()
    twin.switch("motor", False)
    twin.advance(6.0)
    running.advance(6.0)
    assert twin.read("machine.speed") == 0
    assert running.read("machine.speed") > 140


def test_extremes_can_start_afresh(running):
    running.reset_extremes()
    samples = running.sample(np.linspace(3.0, 3.2, 2001), ["belt.torque"])
    assert running.extremes()["belt.torque"] == approx((samples.min(), samples.max()), abs=1e-6)


def test_extremes_do_not_look_ahead():
    plant = Plant(case("glove-step"))
    plant.advance(0.01)
    assert plant.extremes()["belt.torque"] == (0, plant.read("belt.torque"))


def test_a_jam_stops_a_body_dead_until_it_is_freed(running):
    before, angle = running.energy(), running.read("machine.angle")
    running.jam("machine")
    running.advance(4.0)
    assert running.read("machine.angle") == angle
    assert running.extremes()["belt.torque"][1] > 10
    running.jam("machine", on=False)
    running.advance(9.0)
    assert running.read("machine.speed") > 100
    assert imbalance(before, running.energy()) < 1e-7


def test_a_broken_belt_carries_nothing(running):
    speed = running.read("machine.speed")
    running.break_shaft("belt")
    running.advance(3.01)
    assert running.read("belt.torque") == 0
    assert running.read("machine.speed") == approx(speed - 0.01 * 2.5 / 0.38e-3)


def test_a_worn_clutch_slips(running):
    running.scale_capacity("main_clutch", 0.5)
    running.advance(3.1)
    assert running.read("main_clutch.torque") == approx(2.75 / 2)


def test_events_that_nobody_takes_are_counted_and_let_go(monkeypatch):
    pushes = [[n, 2.0 * (n % 2)] for n in range(201)]
    drivetrain = build(
        inertia={"body": {"inertia": 1.0, "resistance": 1.5}},
        torque={"push": {"on": "body", "value": pushes}},
    )
    assert len(simulate(drivetrain, 200.0).events) == 200
    monkeypatch.setattr(plant_module, "MAX_EVENTS", 10)
    run = simulate(drivetrain, 200.0)
    assert (len(run.events), run.events_dropped) == (10, 190)
    assert run.events[-1].time > 199


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda plant: plant.advance(2.0), "from 3 s on"),
        (lambda plant: plant.advance(math.nan), "cannot go to nan"),
        (lambda plant: plant.advance(math.inf), "cannot go to inf"),
        (lambda plant: plant.sample([5.0, 4.0], []), "from 5 s on"),
        (lambda plant: plant.sample([[4.0]], []), "flat list"),
        (lambda plant: plant.read("belt.torqe"), 'did you mean "belt.torque"'),
        (lambda plant: plant.switch("moter", True), 'did you mean "motor"'),
        (lambda plant: plant.switch("motor", True, at=1.0), "from 3 s on"),
        (lambda plant: plant.scale_capacity("main_clutch", math.nan), "give 0 to"),
        (lambda plant: plant.jam("belt"), "no inertia 'belt'"),
        (lambda plant: simulate(plant.drivetrain, -1.0), "duration"),
        (lambda plant: simulate(plant.drivetrain, 1.0, {"motor": [2, 1]}), "out of order"),
        (lambda plant: simulate(plant.drivetrain, 1.0, sample_period=1e-9), "lengthen the period"),
    ],
)
def test_a_bad_request_is_refused_and_harms_nothing(running, request_, words):
    with pytest.raises(PlantError, match=words):
        request_(running)
    assert running.time == 3.0
    running.advance(3.1)


def test_asking_for_fewer_channels_changes_nothing_in_them():
    drivetrain, switches = case("warp-centrifugal"), {"motor": [0.0]}
    whole = simulate(drivetrain, 1.0, switches)
    part = simulate(drivetrain, 1.0, switches, channels=["belt.torque"])
    assert part.channels == {"belt.torque": whole.channels["belt.torque"]}
    with pytest.raises(PlantError, match=r'did you mean "belt\.torque"'):
        simulate(drivetrain, 1.0, channels=["belt.torqe"])
