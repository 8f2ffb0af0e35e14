"""The glove machine with its gears entered as built, beside the same machine referred by hand."""

import math

import numpy as np
import pytest
from pytest import approx

import knitrig
from knitrig.studies.structure import running_speed
from rig_configs.advice import warnings

# The machine turns backwards, 6 times slower than the motor: 3 in a reducer, and 2 in the belt.
AS_BUILT = """
[plant.inertia.drive]
inertia = 3.1e-3
[plant.gear.reducer]
between = ["drive", "pulley"]
ratio = -3
[plant.inertia.pulley]
inertia = 9e-3
[plant.belt.belt]
between = ["pulley", "machine"]
ratio = 2
stiffness = 72.0
damping = 0.072
[plant.inertia.machine]
inertia = 13.68e-3
resistance = 15.0
[plant.brake.main_brake]
on = "drive"
sections = { brake = 2.0 }
on_delay = "15 ms"
rise_time = "13 ms"
"""
GLOVE = knitrig.load_rig("glove")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    text = GLOVE.path.read_text(encoding="utf-8").partition("[plant.inertia.drive]")[0]
    for old, new in {
        '"1300 rpm"': f'"{1300 / 6} rpm"',
        '"1650 rpm"': '"275 rpm"',
        '"6 N*m"': '"36 N*m"',
        '"2.8 N*m"': '"16.8 N*m"',
        'min = "1250 rpm", max = "1500 rpm"': 'min = "-250 rpm", max = "-208 rpm"',
    }.items():
        assert old in text
        text = text.replace(old, new)
    safety = f"[safety]\nstill = {GLOVE.safety.still / 6}\nunwound = {GLOVE.safety.unwound * 6}\n"
    file = tmp_path_factory.mktemp("geared") / "geared.toml"
    file.write_text(text + AS_BUILT + safety, encoding="utf-8")
    return file


def test_analyze_finds_the_papers_form_behind_gears(path):
    ours, by_hand = knitrig.analyze(path), knitrig.analyze(GLOVE)
    assert ours.natural_frequencies_hz == approx(by_hand.natural_frequencies_hz)
    assert list(ours.tables) == list(by_hand.tables) == ["start", "remedy"]
    for name, table in by_hand.tables.items():
        for key in table.rows:
            assert ours.tables[name][key] == approx(table[key], rel=1e-4, abs=1e-9)
    stiffness = {"as_built": 72, "ratio": -1 / 6, "referred": 2}
    assert ours.referred["belt.stiffness"] == approx(stiffness)
    assert "referred to rotor" in str(ours) and by_hand.referred is None


def test_the_campbell_diagram_has_the_machines_own_orders(path, tmp_path):
    angles = np.linspace(0, math.tau, 97)
    table = np.column_stack([angles, np.cos(8 * angles)]).tolist()
    found = knitrig.analyze(
        knitrig.load_rig(path, {"plant.load.cam": {"on": "machine", "by_angle": table}})
    )
    orders = {"1× machine": 1 / 6, "1× pulley": 1 / 3, "1× rotor": 1, "8× cam": 8 / 6}
    assert dict(found.campbell.orders) == approx(orders)
    rate = math.sqrt(2 / 5.1e-3 + 2 / 0.38e-3)
    critical = found.summary()["campbell"]["critical_speeds"]
    assert [each["speed"] for each in critical] == approx([rate * 6 / 8, rate])
    assert "closed forms leave out cam" in str(found)
    found.plot(tmp_path / "modes.svg")
    assert "8× cam" in (tmp_path / "modes.svg").read_text(encoding="utf-8")


def test_the_running_speed_is_where_the_simulation_settles(path):
    fan = {"on": "pulley", "by_speed": [[0, 0], ["400 rpm", 0.1], ["600 rpm", 0.3]]}
    rig = knitrig.load_rig(path, {"plant.load.fan": fan})
    run = knitrig.simulate(rig, 15, dict.fromkeys(("motor", "clutch_1", "clutch_2"), 0))
    assert running_speed(rig.plant, "machine") == approx(-run.channels["machine.speed"].final)


def test_an_input_that_is_referred_as_well_as_geared_is_warned_of(path):
    assert warnings(knitrig.load_rig(path), physical=False) == []
    [line] = warnings(knitrig.load_rig(path, {"input.speed.ratio": 6}), physical=False)
    assert line.startswith("input.speed.ratio: refers the sensor to the motor shaft")


def test_the_controller_starts_and_stops_it_twice_against_the_emulator(path, tmp_path):
    rig = knitrig.load_rig(path, {"stop.unwind": "pulse"})
    result = knitrig.run_test(rig, "restart", knitrig.RunOptions(out=tmp_path))
    assert result.verdict == "pass"


@pytest.mark.parametrize("unsensed", [False, True])
def test_a_sweep_gives_the_figures_of_the_referred_machine(path, unsensed):
    # With no speed to reach, a start is over at a share of the machine's own running speed.
    def loaded(source):
        rig = knitrig.load_rig(source)
        bare = {"format": 1, "name": "bare", "plant": rig.document.data["plant"]}
        return knitrig.load_rig(bare | {"safety": {"still": rig.safety.still}}) if unsensed else rig

    ours, by_hand = (
        knitrig.sweep(loaded(rig), grid, during="both", workers=1).to_dataframe()
        for rig, grid in (
            (path, {"plant.belt.belt.stiffness": [54, 72]}),
            (GLOVE, {"plant.shaft.belt.stiffness": [1.5, 2]}),
        )
    )
    for name, factor in {"peak": 6, "run_up_time": 1, "stop_time": 1, "stop_angle": 1 / 6}.items():
        assert np.isfinite(ours[name]).all()
        assert ours[name].to_numpy() == approx(factor * by_hand[name].to_numpy(), rel=1e-5)


def test_tune_finds_the_delay_of_the_referred_machine(path):
    vary = {"start.delay": "100..200 ms"}
    ours, by_hand = (knitrig.tune(rig, vary, trade=False, confirm=False) for rig in (path, GLOVE))
    assert ours.settings == approx(by_hand.settings, abs=2e-4)


def behind_a_gear(plant, body, shaft, ratio):
    """The same machine, with the body at the end of a shaft turning `ratio` times slower."""
    bodies, (near, _) = plant["inertia"], shaft["between"]
    old = bodies.pop(body)
    bodies["pinion"] = {"inertia": old["inertia"] / 2}
    bodies[body] = old | {
        "inertia": old["inertia"] / 2 * ratio**2,
        "resistance": old["resistance"] * ratio,
        "viscous": old["viscous"] * ratio**2,
    }
    shaft["between"] = (near, "pinion")
    plant["gear"]["last"] = {"between": ("pinion", body), "ratio": ratio}


@pytest.mark.parametrize(
    ("name", "form"), [("warp", "stages"), ("circular-damped", "coupling"), ("circular", "braking")]
)
def test_the_other_forms_are_found_behind_gears_too(name, form):
    plant = knitrig.load_rig(name).plant.model_dump(exclude_none=True)
    by_hand = knitrig.analyze(knitrig.load_rig({"format": 1, "name": name, "plant": plant}))
    shaft = [*plant["shaft"].values(), *plant["sleeve_coupling"].values()][-1]
    behind_a_gear(plant, shaft["between"][1], shaft, 4.0)
    safety = {"still": GLOVE.safety.still / 4}
    rig = knitrig.load_rig({"format": 1, "name": name, "plant": plant, "safety": safety})
    ours = knitrig.analyze(rig).tables[form]
    assert list(ours.rows) == list(by_hand.tables[form].rows)
    for key in ours.rows:
        assert ours[key] == approx(by_hand.tables[form][key], rel=1e-4)


def test_a_fit_finds_the_belt_and_the_machine_in_their_own_terms(path, tmp_path):
    switches = {"motor": 0.1, "clutch_1": 0.1, "clutch_2": 0.242}
    run = knitrig.simulate(path, 1, switches, "2 ms")
    columns = {"time": run.times, "torque": run.channel("belt.torque").values}
    columns |= {output: run.times >= time - 1e-9 for output, time in switches.items()}
    table = np.column_stack(list(columns.values()))
    np.savetxt(tmp_path / "start.csv", table, delimiter=",", header=",".join(columns), comments="")
    truth = {"plant.belt.belt.stiffness": 72, "plant.inertia.machine.resistance": 15}
    guess = knitrig.load_rig(path, {key: 0.8 * value for key, value in truth.items()})
    found = knitrig.fit(guess, tmp_path / "start.csv").settings
    assert found == approx(truth | {"plant.belt.belt.damping": 0.072}, rel=0.02)
