import math
import re
import shlex

import pytest
from pytest import approx

from knitrig import InputError, analyze, load_rig, simulate, sizing
from plant_models.elements import Drivetrain
from rig_configs.loader import shipped_rigs
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

GLOVE = (
    "--resistance 2.5 --drive-inertia 5.1e-3 --machine-inertia 0.38e-3 --stiffness 2 --speed 143"
)
SLEEVE = "plant.sleeve_coupling.coupling"


def size(line):
    return knitrig("size", *shlex.split(line))


def pasted(tmp_path, source, line, replacing=None):
    """A copy of a rig with the block that the command prints in place of one of its tables."""
    status, out, _ = size(line)
    assert status == 0
    text = source.read_text("utf-8")
    if replacing:
        text, count = re.subn(rf"\[plant\.{replacing}\].*\n(.+\n?)+", "", text)
        assert count == 1
    (tmp_path / "pasted.toml").write_text(f"{text}\n{out[out.index('[plant.') :]}", "utf-8")
    return load_rig(tmp_path / "pasted.toml")


def test_the_sleeve_example():
    found = size(
        'sleeve --torque "40 N*m" --packs 6 --modulus "210 GPa" --width "20 mm" --twist "2.5 deg" '
        '--radius "10 mm" --radius "9 mm" --radius "8 mm" --thickness "0,8 mm" --json'
    ).json
    assert found["pitch_diameter"] == approx(48.893e-3, abs=1e-6)
    assert found["thicknesses"] == approx([0.8e-3, 0.648e-3, 0.512e-3])
    assert found["forces"] == approx([121.69, 88.71, 62.30], abs=0.01)
    assert found["stresses"] == approx([570.4e6] * 3, abs=0.05e6)
    assert found["stiffness"] == approx(916.73, abs=0.01)
    assert (found["ok"], found["warnings"]) == (True, [])


def test_the_leaf_example():
    found = sizing.leaf(torque="40 N*m", driven_radius="60 mm", allowed_stress="600 MPa")
    assert (found.force, found.leaves) == (approx(88.889, abs=1e-3), 2)
    assert (found.paper_stress, found.root_stress, found.stress) == approx((3e8, 4.8e8, 4.8e8))
    assert (found.slot_angle, found.twist) == approx((0.057081, 0.016651), abs=1e-6)
    assert found.ok
    assert not found.warnings
    assert "garbled" in size("leaf --torque 40").out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("sleeve --torque 40", 0, "within what is allowed"),
        ("sleeve --torque 60", 1, "699 MPa is over the allowed 600"),
        ("sleeve --torque 20", 1, "overlap"),
        ("sleeve --torque 40 --radius 10mm --radius 9.5mm", 1, "do not nest"),
        ("sleeve --torque 40 --twist 1.5deg", 0, "1.5° is outside the paper's 2 to 3°"),
        ("sleeve --torque 40 --thickness 0.7mm --width 25mm", 0, "0.448 mm is outside"),
        ("sleeve --torque 40 --allowed-stress 900MPa", 0, "outside the paper's 400 to 700"),
        # The paper's own check gives 450 MPa here, and would pass it.
        ("leaf --torque 60", 1, "720 MPa is over the allowed 600; give it 3 leaves"),
        ("leaf --torque 60 --leaves 3", 0, "within what is allowed"),
        ("leaf --torque 40 --service-factor 1", 0, "outside the paper's 1.1 to 1.3"),
        ("leaf --torque 40 --driving-radius 70mm", 1, "does not go inside"),
        ("leaf --torque 40 --driving-radius 30mm", 0, "30 mm apart"),
        ("leaf --torque 40 --leaves 50", 1, "do not fit round"),
        ("brake --inertia 1 --speed 10 --resistance 20 --time 1", 0, "no brake is needed"),
        ("shoes --torque 500 --speed 1400rpm", 1, "use a larger drum"),
        (f"clutch {GLOVE} --margin 1.05", 0, "below the paper's 1.1"),
    ],
)
def test_verdicts_and_warnings(line, status, words):
    outcome = size(line)
    assert outcome.status == status
    assert words in outcome.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sleeve --torque 40kg", '--torque: "kg" is the wrong kind of unit'),
        ("sleeve --torque nan", "--torque: "),
        ("sleeve --torque 0", "--torque: "),
        ("sleeve --torque 40 --packs 2.5", "--packs: "),
        ("sleeve --torque 40 --radius -1mm", "--radius: "),
        ("sleeve --torque 40 --name 'a]b'", "--name: "),
        ("sleeve --torque 40 --between a a", "two bodies"),
        ("sleeve --torque 1e9 --thickness 0.002mm", "cannot be built"),
        ("leaf --torque 40 --slot-arm 30mm", "shorter"),
        ("leaf --torque 1e8", "cannot be built"),
        ("brake --inertia 1 --speed 1", "either the time or the angle"),
        ("brake --inertia 1 --speed 100 --angle 1 --delay 20ms", "the delay alone"),
        ("shoes --torque 15 --speed 50 --contact-speed 60", "lower the contact speed"),
        ("shoes --torque 15 --speed 50 --shoe-radius 80mm", "inside the drum"),
        (f"clutch {GLOVE} --margin 1", "--margin: "),
    ],
)
def test_bad_input_gets_one_line(line, words):
    outcome = size(f"{line} --json")
    assert outcome.status == 2
    assert words in outcome.err
    assert outcome.err.count("\n") == 1
    assert words in outcome.json["error"]


@pytest.mark.parametrize(("kind", "stiffness"), [("sleeve", 916.73), ("leaf", 40 / 0.016651)])
def test_a_pasted_coupling_is_a_shaft_in_series(kind, stiffness, tmp_path):
    line = f"{kind} --torque 40 --ratio 2 --shaft-stiffness 3000 --name cylinder_shaft"
    rig = pasted(tmp_path, shipped_rigs()["circular"], line, "shaft.cylinder_shaft")
    in_series = 1 / (4 / stiffness + 1 / 3000)
    assert rig.plant.shaft["cylinder_shaft"].stiffness == approx(in_series, rel=1e-4)
    assert {number.mark for number in analyze(rig).numbers.values()} == {"assumed"}


def test_a_coupling_pasted_beside_its_shaft_is_refused(tmp_path):
    with pytest.raises(InputError, match="cylinder_shaft joins the same bodies"):
        pasted(tmp_path, shipped_rigs()["circular"], "sleeve --torque 40")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("between", ["drive", "cylindre"], "did you mean"),
        ("radii", ["10 mm"], "differ in length"),
        ("radii", [], "radii"),
    ],
)
def test_mistakes_in_a_coupling(key, value, words):
    with pytest.raises(InputError, match=words):
        load_rig("circular-damped", {f"{SLEEVE}.{key}": value})


def test_a_plant_with_a_coupling_survives_being_written_out():
    rig = load_rig("circular-damped")
    written = rig.resolved()["plant"]
    assert "coupling" not in written["shaft"]
    assert Drivetrain.model_validate(written) == rig.plant


def test_a_pasted_clutch_gives_the_peak_and_moves_nothing_early(tmp_path):
    found = size(f"clutch {GLOVE} --json").json
    assert (found["section_1"], found["section_2"]) == approx((1.25, 1.5))
    assert (found["delay"], found["peak"]) == approx((158.64e-3, 2.53467), abs=1e-5)
    rig = pasted(tmp_path, shipped_rigs()["glove"], f"clutch {GLOVE}", "clutch.main_clutch")
    alone = simulate(rig, 1.0, {"motor": [0], "clutch_1": [0]})
    assert alone.channels["machine.angle"].max == 0
    assert alone.channels["belt.torque"].max > 2.3


def test_backlash_weakens_section_one():
    duty = {"drive_inertia": 5.1e-3, "machine_inertia": 0.38e-3, "stiffness": 2, "speed": 143}
    found = sizing.clutch(resistance=2.5, backlash=0.25, **duty)
    assert (found.section_1, found.section_1 + found.section_2) == approx((6.25 / 6, 2.75))


@pytest.mark.parametrize("target", ["--angle 6", "--time 110ms"])
def test_a_pasted_brake_stops_as_sized(target, tmp_path):
    line = f"brake --inertia 0.057 --speed 100 --resistance 22.1 --delay 10ms {target}"
    found = size(f"{line} --json").json
    assert found["angle"] == approx(6) if "angle" in target else found["time"] == approx(0.11)
    rig = pasted(tmp_path, CASES / "circular-braking.toml", line, "brake.main_brake")
    run = simulate(rig, 0.5, {"brake": [0]})
    assert run.channels["cylinder.angle"].final == approx(found["angle"], rel=0.01)
    assert run.channels["main_brake.heat"].final == approx(found["heat"], rel=0.02)
    stopped = next(event.time for event in run.events if event.state == "stuck")
    assert stopped == approx(found["time"], rel=0.05)


def test_pasted_shoes_are_the_warp_machines(tmp_path):
    line = f"shoes --torque 8.9527 --speed 115.4398 --contact-speed {math.sqrt(4800)}"
    rig = pasted(tmp_path, CASES / "warp-centrifugal.toml", line, "centrifugal_clutch.shoes")
    shoes = rig.plant.centrifugal_clutch["shoes"]
    assert (shoes.shoe_mass, shoes.spring_force) == approx((0.25, 60), rel=1e-4)
