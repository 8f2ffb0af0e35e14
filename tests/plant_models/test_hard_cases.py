"""Friction that can be shared in many ways, and plants at the edge of what can be run."""

import math

import pytest
from pytest import approx

from plant_models.errors import PlantError
from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import build, case, imbalance, times_of

RAMP = {"push": {"on": "a", "value": [[0, 0], [100, 100]]}}


def test_a_brake_and_a_resistance_on_one_body_add_up():
    plant = build(
        inertia={"a": {"inertia": 1.0, "resistance": 2.0}},
        brake={"drum": {"on": "a", "capacity": 3.0}},
        torque=RAMP,
    )
    assert simulate(plant, 4.999).channels["a.angle"] == (0, 0, 0)
    run = simulate(plant, 7.0)
    assert run.events == [(approx(5.0), "drum", "slipping"), (approx(5.0), "a", "slipping")]
    assert run.channels["a.speed"].final == approx(2.0)


def test_they_stop_it_together():
    plant = build(
        inertia={"a": {"inertia": 1.0, "resistance": 2.0, "speed": 10.0}},
        brake={"drum": {"on": "a", "capacity": 3.0}},
    )
    run = simulate(plant, 7.0)
    assert run.channels["a.angle"].final == approx(10.0)
    assert run.channels["drum.heat"].final == approx(30.0)


@pytest.mark.parametrize(("clutch", "breakaway", "both"), [(1.0, 3.0, False), (9.0, 6.0, True)])
def test_a_clutch_between_two_held_bodies(clutch, breakaway, both):
    plant = build(
        inertia={
            "a": {"inertia": 1.0, "resistance": 2.0},
            "b": {"inertia": 1.0, "resistance": 4.0},
        },
        clutch={"clutch": {"between": ["a", "b"], "capacity": clutch}},
        torque=RAMP,
    )
    run = simulate(plant, 8.0)
    assert times_of(run.events, "a", "slipping") == approx([breakaway])
    assert run.channels["a.speed"].final == approx((8 - breakaway) ** 2 / (4 if both else 2))
    assert (run.channels["b.angle"].max > 0) == both


def test_a_load_exactly_at_the_limit_moves_nothing():
    plant = build(
        inertia={"a": {"inertia": 1e-3, "resistance": 0.3}},
        torque={"one": {"on": "a", "value": 0.1}, "two": {"on": "a", "value": 0.2}},
    )
    assert simulate(plant, 1000.0).channels["a.angle"] == (0, 0, 0)


def test_a_stiffness_ratio_of_a_million():
    plant = Plant(
        case(
            "glove-step",
            inertia={"rotor": {"inertia": 1e-3}, "drive": {"inertia": 4.1e-3}},
            shaft={"stiff": {"between": ["rotor", "drive"], "stiffness": 2e6}},
            torque={"start": {"on": "rotor"}},
        )
    )
    before = plant.energy()
    plant.advance(0.5)
    assert plant.extremes()["belt.torque"][1] == approx(4.07874, abs=1e-4)
    assert imbalance(before, plant.energy()) < 1e-7


@pytest.mark.parametrize(
    ("changes", "element"),
    [
        ({"shaft": {"belt": {"stiffness": 1e12}}}, "shaft.belt"),
        ({"shaft": {"belt": {"damping": 1e6}}}, "shaft.belt"),
        ({"inertia": {"drive": {"viscous": 1e6}}}, "inertia.drive"),
        ({"motor": {"main": {"rated_speed": 157.079999}}}, "motor.main"),
    ],
)
def test_a_plant_too_stiff_is_refused_by_name(changes, element):
    with pytest.raises(PlantError, match=f"plant.{element} is too stiff"):
        Plant(case("glove-bench", **changes))


def test_a_run_too_long_for_its_stiffness_is_refused_by_name():
    with pytest.raises(PlantError, match=r"shaft\.belt is too stiff to simulate for 10000 s"):
        simulate(case("glove-step", shaft={"belt": {"stiffness": 1e9}}), 1e4)


def test_a_runaway_is_named_and_stays_an_error():
    plant = Plant(build(inertia={"a": {"inertia": 1e-12}}, torque=RAMP))
    for _ in range(2):
        with pytest.raises(PlantError, match="'a' ran away"):
            plant.advance(10.0)


@pytest.mark.parametrize("number", [math.nan, math.inf, -1.0, 0.0])
def test_an_impossible_inertia_is_refused(number):
    with pytest.raises(ValueError, match=r"inertia\.a\.inertia"):
        build(inertia={"a": {"inertia": number}})


def test_a_stop_within_nanoseconds_does_not_overshoot():
    plant = build(inertia={"a": {"inertia": 1e-5, "resistance": 1e3, "speed": 0.1}})
    run = simulate(plant, 1.0)
    assert run.events == [(approx(1e-9, rel=1e-4), "a", "stuck")]
    assert run.channels["a.speed"].min > -1e-7


def test_a_run_that_grinds_to_a_halt_is_stopped_and_names_the_element():
    rotor = {"inertia": 1e-9, "speed": 100.0}
    plant = case(
        "warp-centrifugal",
        inertia={"rotor": rotor, "drive": {"inertia": 1e3}},
        motor={"main": None},
        torque={"push": {"on": "rotor", "value": 10.0}},
    )
    with pytest.raises(PlantError, match="'shoes' changes too fast"):
        simulate(plant, 1.0)
