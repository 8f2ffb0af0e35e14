"""Logs as real machines give them: driven, late, long and in motion. Truths are closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lsim

from knitrig import CsvOptions, InputError, RunOptions, fit, load_rig, run_test
from tests.knitrig.cli.commands import knitrig

INERTIA, VISCOUS, RESISTANCE, SPEED = (
    f"plant.inertia.drum.{key}" for key in ("inertia", "viscous", "resistance", "speed")
)
DRUM = "format = 1\n[plant.inertia.drum]\ninertia = 2\nviscous = 0.01\nresistance = 0.2\n"
DRIVEN = """format = 1
[plant.inertia.drum]
inertia = 0.03
viscous = 0.06
[plant.torque.drive]
on = "drum"
value = 0
"""


def saved(path, columns):
    np.savetxt(path, np.transpose([*columns.values()]), "%.10g", ",", header=",".join(columns))
    return path


def rig(folder, text):
    (folder / "rig.toml").write_text(text)
    return folder / "rig.toml"


def coast(path, speed=150.0, start=1743.0, inertia=2.0, channel="drum.speed", ratio=1.0):
    """J w' = -0.004 w - 0.12, for ten minutes."""
    times, floor, lag = np.arange(0, 600, 0.25), 0.12 / 0.004, inertia / 0.004
    speeds = (speed + floor) * np.exp(-times / lag) - floor
    angles = 12 + (speed + floor) * lag * (1 - np.exp(-times / lag)) - floor * times
    values = angles if channel.endswith("angle") else speeds
    noise = np.random.default_rng(0).normal(0, 0.1, len(times))
    return saved(path, {"time": start + times, channel: values * ratio + noise})


@pytest.mark.parametrize("channel", ["drum.speed", "drum.angle"])
@pytest.mark.parametrize(("start", "stated"), [(1743, ""), (12, "speed = 140"), (0, "speed = 140")])
def test_a_ten_minute_coast_down(tmp_path, start, stated, channel):
    file = coast(tmp_path / "a.csv", start=start, channel=channel)
    for more in ({}, {SPEED: 150}):
        result = fit(rig(tmp_path, DRUM + stated), file, [VISCOUS, RESISTANCE, *more])
        assert result.fits and result.traces[0].end == start + 599.75
        assert result.settings == approx({VISCOUS: 0.004, RESISTANCE: 0.12} | more, rel=0.01)


def test_each_trace_has_its_own_initial_speed(tmp_path):
    files = [coast(tmp_path / f"{speed}.csv", speed) for speed in (150, 90, 120)]
    result = fit(rig(tmp_path, DRUM), files[:2], [VISCOUS, RESISTANCE, SPEED], validate=files[2])
    assert result.settings == approx({VISCOUS: 0.004, RESISTANCE: 0.12, SPEED: 150}, rel=0.01)
    assert result.validated and result.validation[0].overlays[0].rms == approx(0.1, rel=0.05)


def test_a_geared_machine_begins_in_motion(tmp_path):
    geared = (
        '[plant.inertia.roll]\ninertia = 9\n[plant.gear.g]\nbetween = ["drum", "roll"]\nratio = 3'
    )
    file = coast(tmp_path / "a.csv", inertia=3.0, channel="roll.speed", ratio=1 / 3)
    result = fit(rig(tmp_path, DRUM + geared), file, [VISCOUS, RESISTANCE])
    assert result.settings == approx({VISCOUS: 0.004, RESISTANCE: 0.12}, rel=0.02)


def test_a_coast_down_cannot_tell_inertia_from_friction(tmp_path):
    result = fit(rig(tmp_path, DRUM), coast(tmp_path / "a.csv"), [INERTIA, VISCOUS, RESISTANCE])
    assert not result.settings and "cannot tell" in result.warnings[0]


def driven(path, seed, viscous=0.1, speed=0.0):
    """0.05 w' = 0.8 N*m/A * current - viscous * w."""
    times, dice = np.arange(600) * 0.005, np.random.default_rng(seed)
    current = sum(np.sin(w * times) for w in dice.uniform(1, 12, 3))
    system = ([[0, 1], [0, -viscous / 0.05]], [[0], [0.8 / 0.05]], [[1, 0]], [[0]])
    angle = lsim(system, current, times, X0=[40, speed])[1] + dice.normal(0, 0.002, len(times))
    return saved(path, {"t": 77 + times, "I (mA)": current * 1e3, "pos [deg]": np.degrees(angle)})


def test_a_measured_current_drives_the_plant_and_another_trace_validates(tmp_path):
    command = ("fit", rig(tmp_path, DRIVEN), driven(tmp_path / "a.csv", 1), "--vary", INERTIA)
    command += (VISCOUS, "--column", "drive=I", "--column", "drum.angle=pos")
    assert '--gain drive="2 N*m/mA"' in knitrig(*command).err
    command += ("--gain", "drive=0.8 N*m/A", "--validate")
    found = knitrig(*command, driven(tmp_path / "b.csv", 2, speed=9), "--json", "--no-plot").json
    assert found["settings"] == approx({INERTIA: 0.05, VISCOUS: 0.1}, rel=0.005)
    for traces in (found["traces"], found["validation"]):
        assert traces[0]["inputs"]["drum.angle"]["rms"] == approx(0.002, rel=0.1)
    assert found["validated"] and not found["warnings"]
    outcome = knitrig(*command, driven(tmp_path / "c.csv", 2, viscous=0.2))
    assert "Validated on" in outcome.out and "does not explain drum.angle" in outcome.out
    assert "proves nothing" in knitrig(*command, tmp_path / "a.csv").err


def test_a_measured_torque_cannot_be_fitted_too(tmp_path):
    columns = {"drive": "I", "drum.angle": "pos"}
    options = CsvOptions(columns=columns, gains={"drive": "800 mN*m/A"})
    file = driven(tmp_path / "a.csv", 1)
    with pytest.raises(InputError, match="is measured"):
        fit(rig(tmp_path, DRIVEN), file, "plant.torque.drive.value", csv=options)


def test_a_switched_machine_coasts_for_longer_than_a_start(tmp_path):
    """With the clutch open, the drive and the machine slow together, at resistance over inertia."""
    changes = {"plant.inertia.machine.inertia": 2.0, "plant.inertia.machine.viscous": 0.0}
    times = np.arange(2000) * 0.025
    speeds = 140 - 1.8 / 2.0041 * times + np.random.default_rng(0).normal(0, 0.1, len(times))
    file = saved(tmp_path / "a.csv", {"time": 1743 + times, "speed": speeds})
    off = CsvOptions(switches={"motor": [], "clutch_1": [], "clutch_2": []})
    result = fit(load_rig("glove", changes), file, "plant.inertia.machine.resistance", csv=off)
    assert result.fits and list(result.settings.values()) == approx([1.8], rel=0.005)


def test_a_records_own_torque_drives_the_machine_alone(tmp_path):
    record = run_test("glove", None, RunOptions(out=tmp_path)).record
    machine = load_rig("glove").plant.inertia["machine"]
    alone = DRIVEN.replace("0.03", str(machine.inertia)).replace("viscous = 0.06", "resistance = 2")
    options = CsvOptions(columns={"drive": "torque", "drum.speed": "speed"})
    result = fit(rig(tmp_path, alone), record, RESISTANCE, csv=options, window=(0, 2))
    assert result.settings[RESISTANCE] == approx(machine.resistance, rel=0.02)


def test_a_fit_says_that_it_leaves_setpoints_out(tmp_path):
    times = np.arange(40) * 0.005
    speeds = 20 - 0.3 / 0.011 * times + np.random.default_rng(0).normal(0, 0.01, len(times))
    file = saved(tmp_path / "a.csv", {"time": times, "speed": speeds})
    off = CsvOptions(switches={"motor": [], "clutch_1": []})
    result = fit("dynamometer", file, RESISTANCE, csv=off)
    assert any("setpoints that act on the plant (frequency, load)" in n for n in result.notes)


def test_outputs_that_never_came_on_are_named(tmp_path):
    times = np.arange(40) * 0.005
    file = saved(tmp_path / "a.csv", {"time": times, "torque": 10 * (times - 0.05).clip(0)})
    options = CsvOptions(switches={"motor": [0.05], "clutch_1": [], "clutch_2": []})
    result = fit("glove", file, "plant.shaft.belt.stiffness", csv=options)
    assert not result.fits and "clutch_1, clutch_2 never came on" in result.notes[-1]
