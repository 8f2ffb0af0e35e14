"""Gears, belts, freewheels, loads and numeric inputs, against Dymola and closed forms."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy.integrate import solve_ivp

from plant_models.errors import PlantError
from plant_models.modes import natural_modes
from plant_models.plant import Plant
from plant_models.referral import referred, speed_ratios
from tests.plant_models.models import build, imbalance, times_of
from tests.plant_models.random_plants import random_train

ONE = {"inertia": 1.0}
MOTOR = {"on": "rotor", "output": "motor", "start_torque": 6.0, "breakdown_torque": 8.0}
MOTOR |= {"rated_torque": 3.0, "rated_speed": 144.0, "sync_speed": 150.0}


def sine(size, hertz, duration, offset=0.0):
    times = np.linspace(0, duration, 4001)
    return np.column_stack([times, offset + size * np.sin(math.tau * hertz * times)]).tolist()


def test_modelicas_first_example():
    plant = build(
        inertia={"motor": {"inertia": 0.1}, "wheel": {"inertia": 2, "viscous": 10}}
        | {"last": {"inertia": 2}},
        torque={"drive": {"on": "motor", "value": sine(10, 5, 1)}},
        gear={"gear": {"between": ["motor", "wheel"], "ratio": 10}},
        shaft={"spring": {"between": ["wheel", "last"], "stiffness": 1e4}},
    )
    angles, speeds = Plant(plant).sample([0.1, 0.25, 0.5, 0.75, 1], ["last.angle", "last.speed"]).T
    assert angles == approx([0.0228988, 0.0436539, 0.0962001, 0.141227, 0.16286], abs=1.6e-4)
    assert speeds == approx([0.494673, 0.240201, 0.471931, 0.159517, -0.138332], abs=5e-4)


def test_modelicas_one_way_clutch():
    plant = Plant(
        build(
            inertia={"a": ONE | {"speed": -0.5}, "b": ONE},
            torque={
                "drive": {"on": "a", "value": sine(10, 2, 2, 0.3)},
                "drag": {"on": "b", "value": -0.3},
            },
            freewheel={"pawl": {"between": ["a", "b"]}},
        )
    )
    a, b = plant.sample([0.05, 0.25, 0.5, 1.25, 1.6, 2], ["a.speed", "b.speed"]).T
    assert a == approx([-0.333023, 0.545773, -0.971489, 0.545795, -0.391596, -0.971458], abs=1e-3)
    assert b - a == approx([0.318023, 0, 1.44298, 0, 0.833108, 1.44298], abs=1e-3)
    assert a[1] == b[1] and a[3] == b[3]
    # It lets go when the first body's torque has fallen to the second's.
    parts = 0.25 + math.asin(0.06) / (4 * math.pi)
    assert times_of(plant.take_events(), "pawl", "slipping")[0] == approx(parts, abs=1e-5)


def test_friswells_branched_train():
    inertias = {"disc": 3200, "bull": 400, "left": 800, "right": 800, "port": 450, "star": 450}
    plant = build(
        inertia={name: {"inertia": value} for name, value in inertias.items()},
        gear={f"to_{n}": {"between": ["bull", n], "ratio": 1.6} for n in ("left", "right")},
        shaft={
            "main": {"between": ["disc", "bull"], "stiffness": 4.272566e6},
            "one": {"between": ["left", "port"], "stiffness": 7.450764e6},
            "two": {"between": ["right", "star"], "stiffness": 7.450764e6},
        },
    )
    modes = natural_modes(plant)
    assert [mode.frequency_hz for mode in modes] == approx([10.304, 20.479, 24.423], abs=1e-3)
    assert modes[0].shape["bull"] == approx(1.6 * modes[0].shape["left"])


def test_a_geared_plant_and_the_same_referred_by_hand_agree_to_rounding():
    def plant(inertia, belt, brake, **more):
        clutch = {"between": ["rotor", "drive"], "sections": {"motor": 4.0}, "rise_time": 0.02}
        running = Plant(
            build(
                inertia={"rotor": {"inertia": 1e-3}} | inertia,
                motor={"main": MOTOR},
                clutch={"clutch": clutch},
                brake={"brake": {"on": "machine", "capacity": [[0.9, 0], [1, brake]]}},
                belt={"belt": belt},
                **more,
            )
        )
        running.switch("motor", True)
        running.switch("motor", False, at=0.9)
        return running

    built = plant(
        {"drive": {"inertia": 2e-3}, "pulley": {"inertia": 18e-3, "viscous": 9e-3}}
        | {"machine": {"inertia": 36e-3, "resistance": 12.0, "static_ratio": 1.2}},
        {"between": ["pulley", "machine"], "ratio": -2}
        | {"stiffness": 72.0, "damping": 0.36, "backlash": 0.02},
        brake=18.0,
        gear={"reducer": {"between": ["drive", "pulley"], "ratio": 3}},
    )
    by_hand = plant(
        {"drive": {"inertia": 4e-3, "viscous": 1e-3}}
        | {"machine": {"inertia": 1e-3, "resistance": 2.0, "static_ratio": 1.2}},
        {"between": ["drive", "machine"], "stiffness": 2.0, "damping": 0.01, "backlash": 0.12},
        brake=3.0,
    )
    names = ["machine.speed", "machine.acceleration", "belt.torque", "clutch.heat", "brake.heat"]
    times = np.linspace(0, 1.5, 301)
    ours, expected = built.sample(times, names), by_hand.sample(times, names)
    assert (np.abs(ours * [-6, -6, -1 / 6, 1, 1] - expected) < 1e-11 * np.ptp(expected, 0)).all()
    events = built.take_events(), by_hand.take_events()
    assert len(events[0]) > 3
    for one, other in zip(*events, strict=True):
        assert one == (approx(other.time, abs=1e-10), *other[1:])


def test_any_train_that_can_be_referred_moves_as_its_referred_self():
    compared = 0
    for seed in range(300):
        built = random_train(seed)[0]
        try:
            plain = referred(built, "body0")
        except PlantError:
            continue
        ratios, names = speed_ratios(built, "body0"), [f"{n}.speed" for n in plain.inertia]
        ours = Plant(built).sample([0.2, 0.5], names) / [ratios[name] for name in plain.inertia]
        assert ours == approx(Plant(plain).sample([0.2, 0.5], names), rel=1e-4, abs=1e-4), seed
        modes = ([mode.frequency_hz for mode in natural_modes(each)] for each in (built, plain))
        assert next(modes) == approx(next(modes))
        compared += 1
    assert compared > 30


def geared_pair(ratio=4.0, **small):
    return build(
        inertia={"small": {"inertia": 0.5} | small, "large": {"inertia": 24.0}},
        gear={"mesh": {"between": ["small", "large"], "ratio": ratio}},
        torque={"drive": {"on": "small", "value": 6.0}},
    )


def test_a_gear_carries_what_accelerates_its_second_wheel_and_passes_on_a_speed():
    plant = Plant(geared_pair(-4.0, speed=8.0))
    names = ["small.acceleration", "large.acceleration", "large.speed", "mesh.torque"]
    assert plant.sample([2.0], names)[0] == approx([3, -0.75, -3.5, -18], rel=1e-14)
    assert not plant.take_events()


def test_a_jam_stops_all_that_is_geared_or_ratcheted_to_it_and_no_more():
    turning = ONE | {"speed": 5.0}
    plant = Plant(
        build(
            inertia={"feeder": turning, "a": turning, "b": ONE, "rider": turning},
            gear={"mesh": {"between": ["a", "b"], "ratio": 2}},
            freewheel={"in": {"between": ["feeder", "a"]}, "out": {"between": ["a", "rider"]}},
            torque={"drive": {"on": "feeder", "value": 3.0}},
        )
    )
    before = plant.energy()
    plant.jam("b")
    names = ["feeder.speed", "a.speed", "b.speed", "rider.speed", "mesh.torque"]
    assert plant.sample([1.0], names)[0].tolist() == [0, 0, 0, 5, approx(6)]
    assert imbalance(before, plant.energy()) < 1e-12


def reversing(torque, ratio=-1.0):
    return build(
        inertia={"main": ONE, "idler": ONE, "crank": ONE},
        gear={"reverser": {"between": ["main", "idler"], "ratio": ratio}},
        clutch={
            "ahead": {"between": ["main", "crank"], "sections": {"ahead": 10.0}},
            "astern": {"between": ["idler", "crank"], "sections": {"astern": 4.0}},
        },
        torque={"drive": {"on": "main", "value": torque}},
    )


def test_a_reversing_clutch_drives_either_way_and_both_together_lock_it_up():
    plant, names = Plant(reversing(3.0)), ["main.speed", "crank.speed"]
    plant.switch("ahead", True)
    assert plant.sample([1], names)[0] == approx([1, 1])
    plant.switch("ahead", False)
    plant.switch("astern", True)
    # While it slips, the crank gains -4 and the main shaft -1/2 rad/s each second.
    locks = 1 + 2 / 4.5
    speed = 1 - (locks - 1) / 2 + (3 - locks)
    assert plant.sample([3], names)[0] == approx([speed, -speed])
    assert times_of(plant.take_events(), "astern", "stuck") == [approx(locks)]
    plant.switch("ahead", True)
    held = plant.sample([8, 9], [*names, "main.angle", "ahead.torque", "astern.torque"])
    assert held[0].tolist() == held[1].tolist() == [0, 0, held[0, 2], approx(1.5), approx(-1.5)]


@pytest.mark.parametrize(("torque", "gain"), [(7.9, 0.0), (11.0, 1.0)])
def test_a_locked_loop_gives_way_at_its_weaker_clutch(torque, gain):
    plant = Plant(reversing(torque))
    for output in ("ahead", "astern"):
        plant.switch(output, True)
    assert plant.sample([1], ["crank.speed"])[0, 0] == approx(gain, abs=1e-12)


def test_the_modes_of_a_reversing_clutch_are_those_of_its_first_way():
    plant = reversing(0.0).model_dump()
    plant["inertia"]["feed"] = ONE
    plant["shaft"]["spring"] = {"between": ["crank", "feed"], "stiffness": 3.0}
    [mode] = natural_modes(build(**plant))
    assert mode.frequency_hz == approx(2 / math.tau)


@pytest.mark.parametrize("way", [1, -1])
def test_a_load_by_speed_holds_at_rest_and_opposes_either_way(way):
    def plant(torque):
        load = {"on": "a", "by_speed": [[0, 1], [2, 3], [4, 3.5]]}
        drive = {"on": "a", "value": way * torque}
        return Plant(build(inertia={"a": ONE}, load={"fan": load}, torque={"drive": drive}))

    names, knee = ["a.speed", "fan.torque"], math.log(2)
    assert plant(0.9).sample([5], names)[0].tolist() == [0, approx(way * 0.9)]
    end = knee + 4 * math.log(4 / 3)
    expected = np.array([[4 * (1 - math.exp(-0.5)), 5 - 4 * math.exp(-0.5)], [2, 3], [7, 3.5]])
    assert plant(5.0).sample([0.5, knee, end + 2], names) == approx(way * expected)


@pytest.mark.parametrize("speed", [4.0, -4.0])
def test_a_load_by_angle_repeats_either_way_as_scipy_has_it(speed):
    angles, torques = [0, 0.5, 1.5, 2], [1, 3, -2, 1]
    cam = {"on": "a", "by_angle": list(zip(angles, torques, strict=True))}
    plant = Plant(build(inertia={"a": ONE | {"speed": speed}}, load={"cam": cam}))

    def slope(_, state):
        return state[1], -np.interp(state[0] % 2, angles, torques)

    expected = solve_ivp(slope, (0, 2), (0, speed), rtol=1e-10, atol=1e-10).y[:, -1]
    assert plant.sample([2], ["a.angle", "a.speed"])[0] == approx(expected, rel=1e-6)


def test_a_body_stalls_against_a_step_in_a_cam_without_stalling_the_solver():
    plant = Plant(
        build(
            inertia={"a": {"inertia": 0.01, "viscous": 0.1}},
            load={"cam": {"on": "a", "by_angle": [[0, 0], [1, 0], [1, 5], [6, 5]]}},
            torque={"drive": {"on": "a", "value": 1.0}},
        )
    )
    assert plant.sample([10], ["a.angle", "cam.torque"])[0] == approx([1, 1], abs=1e-3)


@pytest.mark.parametrize(("hertz", "speed"), [(25, 69), (50, 144), (60, 180 - 6 * 1.44), (0, 0)])
def test_the_supply_frequency_moves_a_motors_curve(hertz, speed):
    rotor = {"inertia": 0.01, "resistance": 3.0}
    plant = Plant(build(inertia={"rotor": rotor}, motor={"main": MOTOR}))
    plant.set("motor", 1)
    plant.set("main.frequency", hertz, at=2.0)
    assert plant.sample([2, 6], ["rotor.speed"])[:, 0] == approx([144, speed])


def test_factors_on_a_section_on_a_capacity_and_from_a_fault_multiply():
    brake = {"on": "a", "sections": {"one": 1.0, "two": 2.0}, "spring_applied": True}
    plant = Plant(build(inertia={"a": ONE | {"speed": 100.0}}, brake={"brake": brake}))
    plant.set("brake.capacity.two", 2.0, at=1)
    plant.set("brake.capacity", 0.5, at=2)
    twin = plant.copy()
    assert plant.sample([0.5, 1.5, 2.5], ["brake.torque"])[:, 0].tolist() == [3, 5, 2.5]
    plant.scale_capacity("brake", 0.2)
    assert plant.read("brake.torque") == approx(0.5)
    assert twin.sample([3], ["brake.torque"])[0, 0] == 2.5
    with pytest.raises(PlantError, match=r"did you mean .brake\.capacity"):
        plant.set("brake.capacty", 1)
    with pytest.raises(PlantError, match=r"cannot set 'brake\.capacity' to -1"):
        plant.set("brake.capacity", -1)


def gears(*pairs):
    return {"gear": {ends: {"between": list(ends), "ratio": 2} for ends in pairs}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"gear": {"g": {"between": ["a", "b"], "ratio": 0}}}, r"gear\.g\.ratio\n.*cannot be 0"),
        (
            {"belt": {"v": {"between": ["a", "b"], "ratio": 0, "stiffness": 1}}},
            r"belt\.v\.ratio\n.*cannot be 0",
        ),
        (gears("ab", "bc", "ca"), r"gear\.ca: closes a loop of gears"),
        (gears("ab", "ba"), r"gear\.ba: closes a loop of gears"),
        (gears("ax"), r"gear\.ax\.between: no inertia is named 'x'"),
        ({"gear": {"g": {"between": ["a", "ground"], "ratio": 1}}}, "both wheels must turn"),
        (gears("cd"), r"inertia\.d\.speed: its gears to 'c' make it 1\.5"),
        ({"freewheel": {"f": {"between": ["c", "a"]}}}, r"freewheel\.f: 'c' would start faster"),
        ({"load": {"x": {"on": "a", "by_speed": [[2, 1], [1, 1]]}}}, r"x\.by_speed\n.*sort the"),
        ({"load": {"x": {"on": "a", "by_angle": [[2, 1], [1, 1]]}}}, r"x\.by_angle\n.*sort the"),
        ({"load": {"x": {"on": "a", "by_speed": [[1, 1], [1, 2]]}}}, "a speed comes twice"),
        ({"load": {"x": {"on": "a", "by_angle": [[0, 1]]}}}, "repeats after its last angle"),
        ({"load": {"x": {"on": "a"}}}, "either `by_speed` or `by_angle`"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(tables, words):
    bodies = {"a": ONE, "b": ONE, "c": ONE | {"speed": 3.0}, "d": ONE | {"speed": 3.0}}
    with pytest.raises(ValidationError, match=words):
        build(inertia=bodies, **tables)
