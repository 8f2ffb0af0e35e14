"""Braking, the centrifugal start and Modelica's CoupledClutches, against other solvers."""

import numpy as np
import pytest
from pytest import approx

from plant_models.plant import Plant
from plant_models.simulate import simulate
from tests.plant_models.models import build, case, times_of


def braked(inertia=0.010, torque=70.0, rise_time=0.0):
    plant = case(
        "circular-braking",
        inertia={"drive": {"inertia": inertia}},
        brake={"main_brake": {"sections": {"brake": torque}, "rise_time": rise_time}},
    )
    return simulate(plant, 0.5, {"brake": [0.0]})


@pytest.mark.parametrize(
    ("settings", "takedown", "cylinder", "angle"),
    [
        ({}, -78.692, -72.281, 3.0956),
        ({"inertia": 0.038}, -51.788, -44.513, 4.6112),
        ({"torque": 39.66}, -51.918, -42.639, 4.6173),
        ({"rise_time": 0.025}, -49.227, -31.991, 3.8264),
    ],
)
def test_braking_a_circular_machine(settings, takedown, cylinder, angle):
    channels = braked(**settings).channels
    assert channels["takedown_shaft.torque"].min == approx(takedown, abs=2e-3)
    assert channels["cylinder_shaft.torque"].min == approx(cylinder, abs=2e-3)
    assert channels["cylinder.angle"].final == approx(angle, abs=1e-4)


def test_the_brake_sticks_and_slips_again():
    events = braked().events
    assert times_of(events, "main_brake", "stuck")[0] == approx(0.05652, abs=1e-5)
    assert times_of(events, "main_brake", "slipping")[0] == approx(0.05732, abs=1e-5)


def test_the_rotor_behind_a_centrifugal_clutch():
    plant = Plant(case("warp-centrifugal"))
    plant.switch("motor", True)
    times = [0.06760, 0.067611, 0.06762, 0.117611, 0.152021, 0.172021]
    speed, shoes, motor = plant.sample(times, ["rotor.speed", "shoes.torque", "main.torque"]).T
    assert shoes[0] == 0 < shoes[2]
    assert speed[[1, 3, 5]] == approx([69.282, 115.4398, 145.3787], abs=1e-3)
    assert shoes[3] == approx(8.9527, abs=2e-4)
    assert motor[4] == approx(33.0, abs=1e-3)


def test_the_three_stages_of_a_centrifugal_start():
    run = simulate(case("warp-centrifugal"), 3.0, {"motor": [0.0]})
    assert run.events == [
        (approx(0.08437, abs=1e-5), "main_shaft", "slipping"),
        (approx(0.09881, abs=1e-5), "main_shaft", "stuck"),
        (approx(0.10189, abs=1e-5), "main_shaft", "slipping"),
        (approx(0.12358, abs=1e-5), "bars", "slipping"),
        (approx(2.04279, abs=1e-5), "shoes", "stuck"),
    ]
    assert run.channels["belt.torque"].max == approx(16.754, abs=1e-3)
    assert run.channels["linkage.torque"].max == approx(11.652, abs=1e-3)


def test_a_rigid_start_of_the_warp_machine():
    plant = case(
        "warp-centrifugal",
        centrifugal_clutch={"shoes": None},
        clutch={"lock": {"between": ["rotor", "drive"], "capacity": 1000.0}},
    )
    channels = simulate(plant, 3.0, {"motor": [0.0]}).channels
    assert channels["belt.torque"].max == approx(46.989, abs=1e-3)
    assert channels["linkage.torque"].max == approx(36.827, abs=1e-3)


def test_the_shoes_lift_as_the_machine_coasts_down():
    run = simulate(case("warp-centrifugal"), 8.0, {"motor": [0.0, 3.0]})
    assert run.channels["bars.speed"].final == 0
    assert run.channels["shoes.torque"].final == approx(0, abs=1e-6)
    assert run.channels["rotor.speed"].final == approx(69.282, abs=1e-2)


def test_coupled_clutches():
    times = np.linspace(0, 1.5, 15001)

    def table(values):
        return np.column_stack([times, values]).tolist()

    capacities = [
        table(np.maximum(0, 10 * np.cos(0.4 * np.pi * times))),
        [[0.4, 0], [0.4, 10]],
        [[0.9, 0], [0.9, 10]],
    ]
    plant = build(
        inertia={f"j{n}": {"inertia": 1, "speed": 10 * (n == 1)} for n in (1, 2, 3, 4)},
        torque={"drive": {"on": "j1", "value": table(10 * np.sin(10 * np.pi * times))}},
        clutch={
            f"c{n}": {"between": [f"j{n}", f"j{n + 1}"], "capacity": each, "static_ratio": 1.1}
            for n, each in enumerate(capacities, 1)
        },
    )
    run = simulate(plant, 1.5)
    assert run.events == [
        (approx(time, abs=1e-5), clutch, state)
        for time, clutch, state in [
            (0.709621, "c2", "stuck"),
            (0.791658, "c1", "stuck"),
            (0.831109, "c1", "slipping"),
            (0.906849, "c1", "stuck"),
            (1.000296, "c1", "slipping"),
            (1.143970, "c3", "stuck"),
        ]
    ]
    finals = [run.channels[f"j{n}.speed"].final for n in (1, 2, 3, 4)]
    assert finals == approx([3.247035, 2.463208, 2.463208, 2.463208], abs=1e-4)
