"""The glove plant as an FMU, written afresh in C, at every front door."""

import sys

import pytest

import knitrig
from knitrig import InputError, PlantError, RunOptions, load_rig
from knitrig.server.station.adjustments import adjusted
from rig_configs.loader import shipped_rigs
from tests.knitrig.cli.commands import knitrig as command
from tests.plant_models.fmu.build import build

PLANT = """
[plant.fmu.drive]
file = "glove.fmu"
output = { motor = "run", clutch_1 = "coil1", clutch_2 = "coil2", brake = "brake" }
channel = { torque = "belt.tau", speed = "n" }
parameter = { "belt.c" = "2 N*m/rad", load = "2.5 N*m" }
"""
FMU = "plant.fmu.drive"
STIFFNESS = f'{FMU}.parameter."belt.c"'
SIMULINK = 'CoSimulation canBeInstantiatedOnlyOncePerProcess="true"'
START = {"motor": [0], "clutch_1": [0], "clutch_2": [0.142]}


@pytest.fixture
def rig(tmp_path):
    """The shipped rig, with its controller and tests as they are, away from the working folder."""
    text = shipped_rigs()["glove"].read_text("utf-8").partition("\n[plant.")[0]
    text = text.replace("belt.torque", "drive.torque").replace("machine.speed", "drive.speed")
    build(tmp_path / "glove.fmu")
    (tmp_path / "rig.toml").write_text(text + PLANT, "utf-8")
    return tmp_path / "rig.toml"


def peak(result, channel):
    assert result.verdict == "pass"
    return result.summary()["plant"][channel]["max"]


@pytest.mark.parametrize("kind", [{}, {"version": 3}, {"interface": SIMULINK}], ids=str)
def test_it_passes_the_glove_test_with_the_same_peak(rig, tmp_path, kind):
    build(tmp_path / "glove.fmu", **kind)
    ours, fmu = (
        knitrig.run_test(r, "start-stop", RunOptions(out=tmp_path)) for r in ("glove", rig)
    )
    assert peak(fmu, "drive.torque") == pytest.approx(peak(ours, "belt.torque"), rel=0.01)
    speeds = peak(fmu, "drive.speed"), peak(ours, "machine.speed")
    assert speeds[0] == pytest.approx(speeds[1], rel=0.01)  # The FMU has it in rev/min.
    (tmp_path / "glove.fmu").unlink()
    assert knitrig.write_report(fmu.record, tmp_path / "without.html")


def test_it_runs_in_real_time(rig, tmp_path):
    short = {"start.speed": 20, "safety.timing_budget": 0.2, "test.t.steps": [{"do": "start"}]}
    options = RunOptions(mode="realtime", out=tmp_path)
    assert peak(knitrig.run_test(load_rig(rig, short), "t", options), "drive.speed") > 20


def test_its_parameters_are_swept_with_their_units(rig, tmp_path):
    short = {"start.speed": 30}
    fmu = knitrig.sweep(
        load_rig(rig, short), {STIFFNESS: ["1 N*m/rad", 3]}, during="start", workers=1
    )
    ours = knitrig.sweep(
        load_rig("glove", short), {"plant.shaft.belt.stiffness": [1, 3]}, during="start", workers=1
    )
    assert fmu["peak"] == pytest.approx(ours["peak"], rel=0.01)


def test_its_parameters_are_fitted_to_our_own_plant(rig, tmp_path):
    hidden = {"plant.shaft.belt.stiffness": 2.3, "start.speed": 30}
    record = knitrig.run_test(load_rig("glove", hidden), "restart", RunOptions(out=tmp_path)).record
    fit = knitrig.fit(rig, record, STIFFNESS, window=(0, 0.7))
    assert fit.settings == {STIFFNESS: pytest.approx(2.3, rel=0.02)}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({f"{FMU}.file": "none.fmu"}, r"file: cannot read .*none\.fmu"),
        ({f"{FMU}.file": "rig.toml"}, "is not an FMU"),
        ({f"{FMU}.channel.torque": "belt.tua"}, 'channel.torque: .* did you mean "belt.tau"'),
        ({f"{FMU}.output.motor": "n"}, "output.motor: there is no input .* use one of: run, "),
        ({f"{FMU}.parameter.n": 1}, "parameter.n: there is no parameter"),
        ({STIFFNESS: "2 s"}, "belt.c.*N\\*m/rad"),
        ({f"{FMU}.channel.speed": {"variable": "n", "unit": "N*m"}}, "drive.speed is in N\\*m"),
        ({f"{FMU}.sha256": "0"}, "glove.fmu has changed"),
    ],
)
def test_a_mistake_is_named(rig, settings, words):
    with pytest.raises(InputError, match=words):
        load_rig(rig, settings)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ({"platform": "win64"}, "has binaries for win64, and this computer is linux64"),
        ({"interface": "ModelExchange"}, "for model exchange only"),
    ],
)
def test_a_file_that_cannot_run_here_is_refused_at_its_line(rig, tmp_path, kind, words):
    build(tmp_path / "glove.fmu", **kind)
    outcome = command("check", rig)
    line = rig.read_text("utf-8").splitlines().index('file = "glove.fmu"') + 1
    assert outcome.status == 2 and f"rig.toml:{line}" in outcome.err
    assert words in " ".join(outcome.err.split())


@pytest.mark.parametrize("version", [2, 3])
def test_a_failed_step_gives_the_fmu_s_own_words(rig, tmp_path, version):
    build(tmp_path / "glove.fmu", version)
    failing = load_rig(rig, {f"{FMU}.parameter.failsAt": "500.5 ms"})
    with pytest.raises(PlantError, match=r"failed a step at 0\.5 s \(the belt snapped\)"):
        knitrig.simulate(failing, 1, START)
    outcome = command("run", rig, "--set", f"{FMU}.parameter.failsAt=0.5", "--out", tmp_path)
    assert outcome.status not in (0, 1) and "the belt snapped" in " ".join(outcome.err.split())


def test_the_extra_is_named(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"knitrig\[fmi\]"):
        load_rig(rig)


@pytest.mark.parametrize("path", [f"{FMU}.file", "plant.fmu", "plant"])
def test_http_and_mqtt_cannot_name_one(rig, path):
    """Both change settings by this one function."""
    with pytest.raises(InputError, match="no setting that an operator may change"):
        adjusted(load_rig(rig), load_rig(rig), {path: "glove.fmu"})


def test_a_copy_of_the_rig_takes_it_along(rig, tmp_path):
    copy = tmp_path / "elsewhere" / "rig.toml"
    assert command("init", copy, "--from", rig).status == 0
    (tmp_path / "glove.fmu").unlink()
    assert knitrig.simulate(copy, 0.3, START).channels["drive.torque"].max > 2.5
