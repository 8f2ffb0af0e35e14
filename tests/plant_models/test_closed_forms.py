"""The expected values come from the papers, or from a separate event-driven solver."""

import math

import numpy as np
import pytest
from pytest import approx

from knitrig import PlantError, load_rig, papers
from plant_models.elements import Drivetrain
from plant_models.modes import natural_modes
from tests.support import CASES

GLOVE = papers.GloveStart(
    drive_inertia=5.1e-3, machine_inertia=0.38e-3, stiffness=2.0, resistance=2.5
)
WARP = load_rig(CASES / "warp-centrifugal.toml").plant
STAGES = papers.ThreeStages(
    inertias=(0.02, 0.03, 0.05), stiffnesses=(900, 2500), resistances=(3, 7)
)


def rotor(**motor):
    return papers.CentrifugalStart(
        motor=WARP.motor["main"].model_copy(update=motor),
        rotor_inertia=0.03,
        clutch=WARP.centrifugal_clutch["shoes"],
    )


def braking(inertia, torque):
    takedown = papers.Branch(inertia=0.026, stiffness=2200, resistance=4.4)
    cylinder = papers.Branch(inertia=0.021, stiffness=3000, resistance=17.7)
    return papers.CircularBraking(
        braked_inertia=inertia, brake_torque=torque, branches=(takedown, cylinder)
    )


@pytest.mark.parametrize(
    ("torque", "breakaway", "printed", "exact", "pretensioned"),
    [(6.14, 47.277e-3, 6.62, 4.07874, 3.00482), (2.75, 74.724e-3, 3.28, 3.23870, 2.53467)],
)
def test_the_glove_start(torque, breakaway, printed, exact, pretensioned):
    assert GLOVE.breakaway_time(torque) == approx(breakaway, abs=1e-6)
    assert GLOVE.peak(torque, printed=True) == approx(printed, abs=0.005)
    assert GLOVE.peak(torque) == approx(exact, abs=1e-5)
    assert GLOVE.pretensioned_peak(torque) == approx(pretensioned, abs=1e-5)


def test_the_glove_frequency_pretension_limit_and_crest():
    assert GLOVE.frequency == approx(75.2018, abs=1e-4)
    assert GLOVE.pretension_limit() == 1.25
    assert GLOVE.pretension_limit(play=0.25) == approx(6.25 / 6)
    assert GLOVE.best_delay() == approx(158.64e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("delay", "peak"),
    [
        (50, 3.1522),
        (100, 2.9133),
        (140, 2.6508),
        (158.64, 2.5347),
        (170, 2.6001),
        (200, 2.8050),
        (317.29, 3.2387),
    ],
)
def test_the_delay_decides_the_peak(delay, peak):
    assert GLOVE.two_section_peak(1.25, 2.75, delay / 1000) == approx(peak, abs=1e-4)


@pytest.mark.parametrize(("torque", "time", "heat"), [(2.75, 3.1, 620), (6.14, 0.22, 95)])
def test_the_price_of_a_low_torque(torque, time, heat):
    assert GLOVE.run_up(torque, 143) == approx((time, heat), rel=0.025)


def test_the_glove_formulas_refuse_what_they_do_not_cover():
    with pytest.raises(PlantError, match="give more torque"):
        GLOVE.peak(2.5)
    with pytest.raises(PlantError, match="moves the machine"):
        GLOVE.two_section_peak(1.5, 2.75, 0.1)


@pytest.mark.parametrize(
    ("inertia", "torque", "frequencies", "bounds"),
    [
        (0.010, 70, (799.861, 328.170), (79.621, 72.420)),
        (0.038, 70, (510.423, 322.154), (51.944, 44.942)),
        (0.010, 39.66, (799.861, 328.170), (51.944, 42.734)),
    ],
)
def test_braking_bounds(inertia, torque, frequencies, bounds):
    model = braking(inertia, torque)
    assert model.frequencies == approx(frequencies, abs=1e-3)
    assert [swing.bound for swing in model.swings()] == approx(bounds, abs=2e-3)
    factors = (bounds[0] / 4.4, bounds[1] / 17.7)
    assert [swing.overload for swing in model.swings()] == approx(factors, abs=1e-3)


def test_braking_as_printed_its_ratios_and_the_smaller_brake():
    model = braking(0.010, 70)
    assert model.swings(printed=True)[0].bound == approx(214.8, abs=0.05)
    assert model.stop_ratios == approx((0.14e-3, 5.91e-3, 1.18e-3), abs=0.01e-3)
    assert model.equal_stop_torque(0.028) == approx(39.66, abs=0.005)


def test_the_rotor_on_both_lines_of_the_motor_curve():
    model = rotor()
    touch, knee = model.contact_time, model.breakdown_time
    assert (touch, knee) == approx((67.611e-3, 152.021e-3), abs=1e-6)
    assert model.contact_speed() == approx(69.282, abs=1e-3)
    assert model.speed(touch * (1 - 1e-9)) == approx(69.282, abs=1e-3)
    assert model.torque(touch / 2) == 0
    assert model.speed(touch + 0.05) == approx(115.4398, abs=1e-4)
    assert model.torque(touch + 0.05) == approx(8.9527, abs=1e-4)
    assert model.speed(knee + 0.02) == approx(145.3787, abs=1e-4)


def test_a_flat_motor_curve_that_the_clutch_holds_on_its_first_line():
    model = rotor(start_torque=15.0, breakdown_torque=15.0)
    assert model.contact_time == approx(0.03 * 69.282 / 15, rel=1e-5)
    assert model.breakdown_time == math.inf
    assert model.torque(100.0) == approx(15.0)


def test_the_truncated_series_is_wrong_at_contact_and_right_later():
    model = rotor(start_torque=15.0, breakdown_torque=15.0)
    assert abs(model.series_torque(model.contact_time)) > 0.1
    assert model.series_torque(0.5) == approx(model.torque(0.5), rel=1e-5)


def test_the_stage_times():
    second, third = STAGES.start_times(rotor())
    assert second == approx(84.37e-3, abs=1e-5)
    # The closed form misses that the second mass sticks for 3 ms.
    assert third == approx(123.58e-3, abs=5e-4)


@pytest.mark.parametrize("stage", [1, 2, 3])
def test_the_stage_frequencies_are_the_matrix_eigenvalues(stage):
    stiffness = np.array([[900, -900, 0], [-900, 3400, -2500], [0, -2500, 2500]])
    matrix = (stiffness / np.array([[0.02], [0.03], [0.05]]))[:stage, :stage]
    squares = [each for each in np.sort(np.linalg.eigvals(matrix)) if each > 1]
    assert STAGES.frequencies(stage) == approx(np.sqrt(squares))


@pytest.mark.parametrize(
    ("slots", "ratio", "acceleration"),
    [(4, 2.41421, 5.40698), (6, 1.00000, 1.34964), (8, 0.61991, 0.69976)],
)
def test_the_geneva_wheel(slots, ratio, acceleration):
    assert papers.geneva.largest_ratio(slots) == approx(ratio, abs=1e-5)
    assert papers.geneva.largest_acceleration(slots) == approx(acceleration, abs=1e-5)
    assert papers.geneva.wheel_acceleration(slots, 2.0) == 0


def chain(inertias, stiffnesses, **more):
    return Drivetrain(
        inertia={f"j{n}": {"inertia": j} for n, j in enumerate(inertias)},
        shaft={
            f"c{n}": {"between": (f"j{n}", f"j{n + 1}"), "stiffness": c}
            for n, c in enumerate(stiffnesses)
        },
        **more,
    )


def hertz(plant, *clutches):
    return [mode.frequency_hz for mode in natural_modes(plant, *clutches)]


def test_natural_frequencies_of_friswells_five_masses():
    plant = chain([0.0035, 0.0035, 0.0035, 0.15, 0.05], [12000, 12000, 14000, 10000])
    assert hertz(plant) == approx([81.21, 141.21, 378.95, 536.36], abs=0.006)


def test_two_masses_swing_against_each_other_and_a_clutch_joins_a_third():
    plant = chain([1, 2, 3], [6], clutch={"grip": {"between": ("j1", "j2"), "capacity": 1}})
    (locked,), (slipping,) = natural_modes(plant), natural_modes(plant, "slipping")
    assert locked.frequency_hz * math.tau == approx(math.sqrt(6 + 6 / 5))
    assert locked.shape == approx({"j0": 1, "j1": -0.2, "j2": -0.2})
    assert slipping.frequency_hz * math.tau == approx(3)
    assert slipping.shape == approx({"j0": 1, "j1": -0.5, "j2": 0})


def test_a_very_soft_mode_is_not_taken_for_a_rigid_one():
    soft, stiff = hertz(chain([1, 1, 1], [1e-8, 1e10]))
    assert (soft * math.tau, stiff * math.tau) == approx((1.5e-8**0.5, 2e10**0.5), rel=1e-5)


def test_a_shaft_to_the_frame_leaves_no_rigid_mode_and_a_lone_body_has_none():
    spring = {"spring": {"between": ("ground", "j0"), "stiffness": 8}}
    assert hertz(Drivetrain(inertia={"j0": {"inertia": 2}}, shaft=spring)) == approx([1 / math.pi])
    assert hertz(chain([1], [])) == []
