import math
from functools import cache

import pytest
from pytest import approx

from knitrig import analyze, load_rig
from knitrig.studies.analysis import trials
from knitrig.studies.cycle.plan import plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from rig_configs.loader import shipped_rigs
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

analysis = cache(analyze)


def tables(name, **overrides):
    return analyze(load_rig(name, overrides)).tables


def test_the_glove_shows_the_misprint_and_why():
    status, out, _ = knitrig("analyze", "glove")
    lines = [line.split() for line in out.splitlines()]
    assert status == 0
    assert any(words[-7:-1:2] == ["6.62", "4.08", "4.08"] for words in lines)
    assert any(words[-7:-1:2] == ["3.28", "3.24", "3.24"] for words in lines)
    assert "A = T2 − a" in out
    assert ["shaft.belt.stiffness", "2.0", "N*m/rad", "published"] in lines
    assert ["shaft.belt.damping", "0.002", "N*m*s/rad", "assumed"] in lines


def test_json_follows_an_override_and_no_longer_calls_it_published():
    found = knitrig("analyze", "glove", "--json", "--set", "plant.shaft.belt.stiffness=8").json
    assert found["natural_frequencies_hz"] == approx([2 * 75.2018 / math.tau], rel=1e-5)
    slipping = math.sqrt(8 / 4.1e-3 + 8 / 0.38e-3) / math.tau
    assert found["natural_frequencies_slipping_hz"] == approx([slipping])
    assert found["modes"]["locked"][0]["shape"]["drive"] == approx(-0.38 / 5.1)
    assert found["tables"]["start"]["rows"]["best_delay"]["values"]["corrected"] == approx(
        158.64e-3 / 2, rel=1e-4
    )
    assert found["numbers"]["plant.shaft.belt.stiffness"]["mark"] == "set"
    assert found["numbers"]["plant.inertia.machine.inertia"]["mark"] == "published"


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        ("glove-step", ["start"]),
        ("glove-bench", ["start", "remedy"]),
        ("circular-braking", ["braking", "stops"]),
        ("warp-centrifugal", ["remedy", "clutch", "stages"]),
    ],
)
def test_a_form_is_known_by_its_structure_whatever_the_names(case, keys, tmp_path):
    text = (CASES / f"{case}.toml").read_text("utf-8")
    for number, name in enumerate(("drive", "machine", "belt", "cylinder", "takedown", "bars")):
        text = text.replace(name, f"part{number}")
    (tmp_path / "mine.toml").write_text(text, "utf-8")
    assert list(analyze(tmp_path / "mine.toml").tables) == keys


@pytest.mark.parametrize("name", sorted(shipped_rigs().keys() - {"dynamometer"}))  # from no paper
def test_each_corrected_form_agrees_with_the_simulation(name):
    found = analysis(name)
    pairs = {
        key: row.values
        for table in found.tables.values()
        for key, row in table.rows.items()
        if {"corrected", "simulated"} <= set(row.values)
    }
    assert len(pairs) >= 5
    assert not found.skipped
    assert {number.mark for number in found.numbers.values()} <= {"published", "assumed"}
    for key, values in pairs.items():
        # The warp's main shaft sticks again; test_curves.py has a machine that does not.
        loose = key.endswith(("bound", "overload", ".peak_2", ".peak_3"))
        assert values["simulated"] == approx(values["corrected"], rel=0.03 if loose else 0.004), key


@pytest.mark.parametrize("name", shipped_rigs())
def test_every_misprint_has_its_reason(name):
    for table in analysis(name).tables.values():
        for key, row in table.rows.items():
            if "printed" in row.values and row.values["printed"] != approx(row.values["corrected"]):
                assert row.note, key


def test_what_the_glove_clutch_buys():
    start, remedy = analysis("glove").tables.values()
    assert start["reduction"] == approx(
        {"printed": 2.02, "corrected": 1.26, "simulated": 1.26}, abs=0.005
    )
    assert start["full_reduction"]["corrected"] == approx(1.61, abs=0.005)
    assert list(remedy["belt.peak"].values()) == approx([4.0160, 3.2489, 2.5642], abs=0.003)
    assert remedy["time"]["two_sections"] == approx(2.5986, abs=1.5e-3)
    assert remedy["best_delay"]["two_sections"] == approx(0.142, abs=0.002)
    assert remedy["creep"]["two_sections"] == 0


def test_a_strong_first_section_is_called_out():
    remedy = tables("glove", **{"plant.clutch.main_clutch.sections.clutch_1": 1.5})["remedy"]
    assert remedy["creep"]["two_sections"] > 0.1
    assert "too strong" in str(remedy)


def test_the_four_stops_of_the_circular_machine():
    stops = analysis("circular").tables["stops"]
    assert list(stops.columns) == ["brake", "disengage", "smaller_brake", "ramped_brake"]
    expected = {
        "brake_torque": [70, 70, 39.66, 70],
        "takedown_shaft.peak": [51.788, 78.692, 51.918, 49.227],
        "cylinder_shaft.peak": [44.513, 72.281, 42.639, 31.991],
        "angle": [4.6112, 3.0956, 4.6173, 3.8264],
    }
    for key, values in expected.items():
        assert list(stops[key].values()) == approx(values, rel=2e-4), key
    # A rigid machine: J·ω/(TT + T2 + T3), and the brake's share of the kinetic energy.
    assert stops["first_stand"]["brake"] == approx(8.5 / 92.1, rel=0.02)
    assert stops["heat"]["brake"] == approx(425 * 70 / 92.1, rel=0.02)


def test_a_shaft_written_the_other_way_round_stops_the_same():
    turned = tables("circular", **{"plant.shaft.cylinder_shaft.between": ["cylinder", "drive"]})
    assert turned["stops"]["cylinder_shaft.peak"]["disengage"] == approx(72.281, rel=2e-4)
    assert turned["braking"]["cylinder_shaft.mean"]["simulated"] == approx(-16.23, abs=0.01)


@pytest.mark.parametrize("name", ["circular-damped", "circular-damped-leaf"])
def test_without_its_coupling_it_is_the_circular_machine(name):
    lead = {"stop.lead": "25 ms"}  # The relays make it 30 ms. The gain depends on it.
    coupling, plain = tables(name, **lead)["coupling"], tables("circular", **lead)["remedy"]
    before = plain["cylinder_shaft.peak"]["disengage"]
    assert coupling["stop.coupling"]["without"] == approx(before)
    assert coupling["stop.coupling"]["with"] < 0.9 * before
    assert "Within the allowed" in str(coupling)


@pytest.mark.parametrize("mode", ["brake", "disengage"])
def test_a_stop_as_built_is_the_one_that_a_sweep_makes_after_a_start(mode):
    stops, rig = analysis("circular-damped").tables["remedy"], load_rig("circular-damped")
    swept = Cycle(plan_cycle(load_rig(rig, {"stop.mode": mode}), (), "stop", ["coupling.torque"]))(
        {}
    )
    assert stops["coupling.peak"][mode] == approx(swept.peak, rel=0.01)
    assert stops["time"][mode] == approx(swept.stop_time, rel=0.01)
    assert stops["angle"][mode] == approx(swept.stop_angle, rel=0.01)


def test_a_start_is_the_rigs_own_strategy():
    delayed = {"start.delay": "142 ms"}
    plant = load_rig("glove").plant
    peaks = {}
    for mode in ("direct", "on-torque"):
        rig = load_rig("glove", delayed | {"start.mode": mode})
        run = trials.start(plant, "machine", rig.start.speed, trials.Switching.of(rig, plant))
        swept = Cycle(plan_cycle(rig, (), "start"))({})
        assert (run.peaks["belt.torque"], run.time) == approx((swept.peak, swept.run_up_time), 1e-3)
        peaks[mode] = swept.peak
    assert peaks["on-torque"] < 0.8 * peaks["direct"]


def test_an_overstressed_coupling_is_called_out():
    narrow = tables("circular-damped", **{"plant.sleeve_coupling.coupling.width": "10 mm"})
    assert "OVER the allowed 600 MPa" in str(narrow["coupling"])


def test_the_warp_machine_against_a_rigid_start():
    undamped = {f"plant.shaft.{name}.damping": 0 for name in ("belt", "linkage")}
    remedy, clutch, stages = tables("warp", **undamped).values()
    assert list(remedy["belt.peak"].values()) == approx([46.989, 16.754], rel=1e-3)
    assert list(remedy["linkage.peak"].values()) == approx([36.827, 11.652], rel=1e-3)
    assert clutch["lock_time"]["simulated"] == approx(2.04279, abs=1e-4)
    assert stages["bars.start"]["simulated"] == approx(123.58e-3, abs=1e-4)
    assert "main_shaft sticks again at 98.8 ms" in str(stages)


def test_the_zip_loses_its_stretch_once_and_then_keeps_step():
    geneva, feed, _ = analysis("zipper").tables.values()
    assert geneva["feed_radius"] == approx({"printed": 17.19, "corrected": 1.7189e-3}, rel=1e-4)
    assert geneva["zip_frequency"]["printed"] == approx(0.2, abs=0.005)
    assert feed["revolutions"]["at_speed"] >= 40
    assert feed["step_error"]["run_up"] == approx(1.3 / 1.67e4, rel=0.1)
    assert feed["step_error"]["at_speed"] < 1e-6
    assert feed["needle_motion"]["at_speed"] == 0


def test_a_zip_with_no_friction_rings_through_the_dwell():
    free = {"plant.geneva.feed.zip_friction": 0, "plant.geneva.feed.zip_damping": 0}
    assert tables("zipper", **free)["feed"]["needle_motion"]["at_speed"] > 1e-6


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        ("glove", "plant.inertia.machine.resistance=9", "give more torque"),
        ("glove", "plant.inertia.machine.resistance=0", "none of the papers' forms"),
        ("glove-three-mass", "plant.shaft.first_belt.stiffness=4", "none of the papers' forms"),
        ("circular", "plant.brake.main_brake.sections.brake=0", "gives no torque"),
        ("warp", "plant.centrifugal_clutch.shoes.spring_force=260", "lower spring_force"),
        ("warp", "plant.inertia.bars.resistance=700", "too weak to start bars"),
        ("zipper", "plant.clutch.main_clutch.sections.clutch_1=0.1", "does not come up to speed"),
    ],
)
def test_where_a_form_does_not_hold_it_says_so_and_still_gives_the_modes(name, setting, words):
    status, out, _ = knitrig("analyze", name, "--set", setting)
    assert status == 0
    assert words in " ".join(out.split())
    assert " Hz " in out


def test_a_rig_with_no_plant_is_bad_input():
    status, _, err = knitrig("analyze", CASES / "relays-only.toml")
    assert status == 2
    assert "add a [plant]" in err
