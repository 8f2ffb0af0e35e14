"""Calibrating any input, and carrying a rig or a record to another computer."""

import shutil
from pathlib import Path

import pytest

from drivers.profile import shipped_profiles
from knitrig import InputError, Record, compare_records, load_rig, run_test
from knitrig.records.stored_rig import unpack_rig
from tests.end_to_end.sensing.benches import HEAT, LOOP, loop_rig
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

POINTS = ("--point", "4 mA", "--point", "20 mA")
READINGS = ("--reading", "4.2 mA", "--reading", "17 mA")


@pytest.fixture
def rig():
    Path("bench").mkdir()
    loop_rig({"input.loop.simulated_as": "12 mA", "calculated.heat": HEAT}).save("bench/rig.toml")
    return "bench/rig.toml"


def calibrate(rig, *more):
    outcome = knitrig("calibrate", rig, *more, "--apply", "--json", typed="y\n" * 3)
    assert outcome.status == 0, outcome.err
    return outcome.json


def test_two_typed_points_give_the_line_through_them(rig):
    made = calibrate(rig, "loop", *POINTS, *READINGS)
    assert (made["unit"], made["mode"]) == ("A", "manual")
    _, gain, offset = load_rig(rig).sensing["loop"]
    assert [gain * raw + offset for raw in (0.0042, 0.017)] == pytest.approx([0.004, 0.02])
    with pytest.raises(InputError, match="is in A, and heat in degC"):
        load_rig(rig, {"calculated.heat.calibration": str(Path(made["file"]).absolute())})


def test_a_calculated_input_can_be_calibrated(rig):
    points = ("--point", "0 degC", "--point", "100 degC", "--reading", "2", "--reading", "102")
    calibrate(rig, "heat", *points)
    assert run_test(load_rig(rig)).summary()["inputs"]["heat"]["max"] == pytest.approx(48)


def test_a_rehearsal_asks_for_each_point_and_says_what_it_is(rig):
    made = calibrate(rig, "loop", *POINTS)
    assert (made["gain"], made["mode"]) == (pytest.approx(1), "virtual")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("loop",), "--point"),
        (("loop", "--point", "4 mA"), "different values"),
        (("loop", "--point", "4 V", "--point", "5 V"), "wrong kind of unit"),
        (("loop", *POINTS, "--reading", "4 mA"), "one for each"),
        (("loop", *POINTS, *READINGS, "--point", "12 mA", "--reading", "16 mA"), "off a line"),
        (("lop", *POINTS), 'did you mean "loop"'),
    ],
)
def test_what_is_no_calibration_is_refused(rig, arguments, said):
    status, _, error = knitrig("calibrate", rig, *arguments)
    assert (status, said in error) == (2, True), error


def test_compare_lists_settings_profiles_and_calibrations(rig):
    first = run_test(load_rig(rig)).record
    Path("loop.toml").write_text(LOOP.replace("1e-6", "2e-6"))
    calibrate(rig, "loop", *POINTS, *READINGS)
    second = run_test(load_rig(rig, {"start.delay": 0.1})).record
    found = compare_records([first, second])
    assert found["profiles"] == {"analog.modbus.input.loop.scale": [1e-6, 2e-6]}
    assert found["calibrations"]["loop.gain"] == [None, 1.25]
    assert found["settings"].keys() == {"start.delay", "input.loop.calibration"}


@pytest.mark.parametrize("from_record", [False, True])
def test_a_copy_works_with_the_originals_gone(rig, from_record):
    calibrate(rig, "loop", *POINTS, *READINGS)
    original = load_rig(rig)
    source = run_test(original).record if from_record else rig
    if from_record:
        shutil.rmtree("bench")
    outcome = knitrig("init", "copy/rig.toml", "--from", source)
    assert outcome.status == 0, outcome.err
    shutil.rmtree("bench", ignore_errors=True)
    Path("loop.toml").unlink()
    copy = load_rig(Path("copy").rename("elsewhere") / "rig.toml")
    assert (copy.profiles, copy.calibrations) == (original.profiles, original.calibrations)
    assert copy.device["relays"].profile == "waveshare-relay-8d"
    assert copy.device["analog"].profile == "profiles/loop.toml"
    assert copy.safety.model_fields_set == original.safety.model_fields_set


def test_a_copy_replaces_no_other_profile(rig):
    Path("copy/profiles").mkdir(parents=True)
    Path("copy/profiles/loop.toml").write_text("mine")
    assert knitrig("init", "copy/rig.toml", "--from", rig).status == 0
    assert Path("copy/profiles/loop.toml").read_text() == "mine"
    assert load_rig("copy/rig.toml").device["analog"].profile == "profiles/loop-2.toml"


def test_every_kind_of_profile_comes_back_whole_from_a_record(tmp_path):
    names = list(shipped_profiles())
    for name, path in shipped_profiles().items():
        shutil.copy(path, f"{name}.toml")
    data = loop_rig().to_dict()
    data["bus"] |= {name: {"port": f"COM{n + 1}"} for n, name in enumerate(names)}
    data["device"] |= {name: {"profile": f"{name}.toml", "bus": name} for name in names}
    rig = load_rig(data)
    (folder := tmp_path / "out").mkdir()
    with Record(run_test(rig).record) as record:
        file, remarks = unpack_rig(record, folder)
    assert (load_rig(file).profiles, remarks) == (rig.profiles, [])


def test_a_record_of_the_first_release_gives_a_rig_that_compares_as_equal():
    old = ROOT / "tests/fixtures/format-1/record.sqlite"
    outcome = knitrig("init", "--from", old)
    assert outcome.status == 0, outcome.err
    rig = load_rig("rig.toml", {"test": {"t": {"steps": [{"hold": 0.01}]}}})
    assert "stale_after" not in rig.safety.model_fields_set
    found = compare_records([old, run_test(rig).record])
    assert not [path for path in found["settings"] if path.startswith(("input", "output", "trip"))]
