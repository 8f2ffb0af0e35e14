"""What must hold for any tree of elements."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from plant_models.plant import Plant
from tests.plant_models.models import imbalance
from tests.plant_models.random_plants import DURATION, random_plant, random_train

TIMES = np.linspace(0, DURATION, 401)
seeds = st.integers(0, 2**32)
quick = settings(max_examples=300, deadline=None, derandomize=True, database=None)


def prepared(seed, decades=1.0):
    drivetrain, switches = (random_train if seed % 2 else random_plant)(seed // 2, decades)
    plant = Plant(drivetrain)
    for output, times in switches.items():
        for count, time in enumerate(times):
            plant.switch(output, count % 2 == 0, at=time)
    return plant


def traces(plant):
    names = list(plant.drivetrain.channels)
    return dict(zip(names, plant.sample(TIMES, names).T, strict=True)) | {"ground.speed": 0 * TIMES}


@quick
@given(seeds)
def test_work_put_in_is_kinetic_elastic_or_heat(seed):
    plant = prepared(seed)
    before = plant.energy()
    for time in (0.31, DURATION):
        plant.advance(time)
        assert imbalance(before, plant.energy()) < 1e-5


@quick
@given(seeds)
def test_friction_never_drives(seed):
    plant = prepared(seed)
    trace, drivetrain = traces(plant), plant.drivetrain
    ends = {name: each.ends for name, each in (drivetrain.clutch | drivetrain.brake).items()}
    ends |= {name: each.between for name, each in drivetrain.centrifugal_clutch.items()}
    for name, (first, second) in ends.items():
        slip = trace[f"{first}.speed"] - trace[f"{second}.speed"]
        assert (trace[f"{name}.torque"] * slip).min() > -1e-6
        assert np.diff(trace[f"{name}.heat"]).min() > -1e-9
    for name, load in drivetrain.load.items():
        if load.by_speed:
            assert (trace[f"{name}.torque"] * trace[f"{load.on}.speed"]).min() > -1e-6


@quick
@given(seeds)
def test_gears_keep_their_ratio_and_a_freewheel_only_ever_drives_forward(seed):
    plant = prepared(seed | 1)
    trace, drivetrain = traces(plant), plant.drivetrain
    for gear in drivetrain.gear.values():
        for quantity, slack in (("speed", 1e-11), ("angle", 1e-10), ("acceleration", 1e-8)):
            first, second = (trace[f"{end}.{quantity}"] for end in gear.between)
            assert np.allclose(first, gear.ratio * second, 1e-11, slack)
    for name, freewheel in drivetrain.freewheel.items():
        first, second = (trace[f"{end}.speed"] for end in freewheel.between)
        assert (second - first).min() > -1e-6 and trace[f"{name}.torque"].min() > -1e-6
        assert not trace[f"{name}.torque"][second - first > 1e-9].any()


@quick
@given(seeds)
def test_a_held_body_never_creeps(seed):
    plant = prepared(seed)
    trace, events = traces(plant), plant.take_events()
    for name, body in plant.drivetrain.inertia.items():
        if body.resistance:
            own = [event for event in events if event.element == name]
            stuck = [plant.drivetrain.initial_speeds[name] == 0] + [
                event.state == "stuck" for event in own
            ]
            spell = np.searchsorted([event.time for event in own], TIMES, side="right")
            held = np.array(stuck)[spell]
            assert not trace[f"{name}.speed"][held].any()
            assert not np.diff(trace[f"{name}.angle"])[held[1:] & (np.diff(spell) == 0)].any()


@quick
@given(seeds, st.lists(st.floats(0, DURATION), max_size=12))
def test_the_run_does_not_depend_on_how_time_is_cut(seed, cuts):
    whole, pieces = prepared(seed), prepared(seed)
    for time in sorted(cuts):
        pieces.advance(time)
        pieces.extremes()
    names = list(whole.drivetrain.channels)
    assert (whole.sample([DURATION], names) == pieces.sample([DURATION], names)).all()
    assert whole.extremes() == pieces.extremes()
    assert whole.take_events() == pieces.take_events()
    assert whole.energy() == pieces.energy()


@quick
@given(seeds)
def test_no_sample_lies_beyond_the_extremes_even_in_an_ill_scaled_plant(seed):
    plant = prepared(seed, decades=2.0)
    trace = traces(plant)
    for name, (low, high) in plant.extremes().items():
        slack = 1e-9 * (1 + high - low)
        assert np.isfinite([low, high]).all()
        assert low - slack <= trace[name].min() and trace[name].max() <= high + slack
