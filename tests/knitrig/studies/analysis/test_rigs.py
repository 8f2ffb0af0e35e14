import re
import tomllib

import pytest

from knitrig import RunOptions, load_rig, run_test
from rig_configs.loader import shipped_rigs

RIGS = shipped_rigs()
TESTS = [
    (name, test)
    for name, path in RIGS.items()
    if name != "glove-faults"  # tests/knitrig/bench runs the fault suite
    for test in tomllib.loads(path.read_text("utf-8"))["test"]
    if name != "glove-acceptance" or test == "reference"  # and, with a controller, this suite
]


def summary(name, test, out, overrides=None):
    return run_test(load_rig(name, overrides), test, RunOptions(out=out)).summary()


def test_each_paper_has_its_rig():
    gloves = {"glove", "glove-three-mass", "glove-backlash"}
    circulars = {"circular", "circular-damped", "circular-damped-leaf"}
    assert {name for name, _ in TESTS} >= gloves | circulars | {"warp", "zipper"}


@pytest.mark.parametrize(("name", "test"), TESTS)
def test_every_shipped_test_passes(name, test, tmp_path):
    result = summary(name, test, tmp_path)
    assert result["verdict"] == "pass", (result["fault"], result["checks"])
    assert result["checks"]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("glove-three-mass", {"start.mode": "direct"}),
        ("glove-backlash", {"start.mode": "direct"}),
        ("circular", {"plant.brake.main_brake.sections.brake": 110}),
        ("warp", {"plant.centrifugal_clutch.shoes.shoe_mass": 0.5}),
        ("zipper", {"plant.geneva.feed.slots": 4}),
    ],
)
def test_a_worse_machine_does_not_pass(name, overrides, tmp_path):
    assert summary(name, None, tmp_path, overrides)["verdict"] != "pass"


def test_through_the_controller_disengaging_spares_the_brake_and_loads_the_shafts(tmp_path):
    brake, disengage = (
        summary("circular", None, tmp_path, {"stop.mode": mode})["plant"]
        for mode in ("brake", "disengage")
    )
    assert disengage["main_brake.heat"]["final"] < 0.75 * brake["main_brake.heat"]["final"]
    assert disengage["takedown_shaft.torque"]["min"] < 1.25 * brake["takedown_shaft.torque"]["min"]


@pytest.mark.parametrize("name", RIGS)
def test_every_number_in_a_plant_is_marked(name):
    table, numbers = "", []
    for line in RIGS[name].read_text("utf-8").splitlines():
        code, _, comment = line.partition("#")
        if code.startswith("["):
            table = code
        elif table.startswith("[plant") and re.search(r'[=\[]\s*"?[-+.]?\d', code):
            numbers.append((code, comment))
    assert len(numbers) > 10
    assert [code for code, mark in numbers if not re.match(" (published|assumed)", mark)] == []
