"""`knitrig trace`, and what becomes of a file that is imported."""

import numpy as np
import pytest
from pytest import approx

from knitrig import Record, RunOptions, export_record, read_trace, run_test
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "fixtures" / "traces"
START = SAMPLES / "start_siglent_1.1Nm_per_V.csv"
SWITCHES = [f"--switch={each}" for each in ("motor=0.1", "clutch_1=0.1", "clutch_2=0.242")]
GAIN = ("--column", "torque=CH1", "--gain", "torque=1.1 N*m/V")


def table(file):
    return np.loadtxt(file, delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return run_test("glove", None, RunOptions(out=tmp_path_factory.mktemp("runs"))).record


@pytest.mark.parametrize("name", sorted(f.name for f in SAMPLES.iterdir() if f != START))
def test_each_sample_gives_the_expected_rows(tmp_path, name):
    outcome = knitrig("trace", SAMPLES / name, "--csv", tmp_path / "out.csv", "--no-plot")
    assert outcome.status == 0 and "2 kHz" in outcome.out
    assert (tmp_path / "out.csv").read_text().startswith("time,")
    assert table(tmp_path / "out.csv") == approx(table(SAMPLES / "expected.csv"), abs=1e-12)


def test_gaps_and_clipping_are_shown(tmp_path):
    times = np.delete(np.arange(1000) / 1000, range(400, 450))
    wave = np.sin(20 * times) + np.random.default_rng(0).normal(0, 0.01, len(times))
    columns = [times, wave, np.minimum(wave, 0.8), np.where(wave > 0.9, np.inf, wave), wave > 0]
    file = tmp_path / "log.csv"
    np.savetxt(file, np.transpose(columns), "%.3f", ",", header="t,a (V),b (V),c,relay")
    outcome = knitrig("trace", file, "--json")
    a, b, c, relay = outcome.json["channels"].values()
    assert (a["unit"], a["rate"], a["gaps"], a["longest_gap"]) == ("V", 1000, 1, [0.399, 0.45])
    assert (a["clipped"], relay["clipped"], c["clipped"]) == (0, 0, np.sum(wave > 0.9))
    assert (b["clipped"], b["clipped_at"]) == (np.sum(wave > 0.7995), [0.8])
    assert (tmp_path / "log_trace.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", ["csv", "mat", "mf4", "tdms", "parquet"])
def test_what_we_export_we_read_back(record, tmp_path, suffix):
    found = read_trace(export_record(record, tmp_path / f"a.{suffix}", units=suffix == "csv"))
    with Record(record) as run:
        assert found.units == run.units | dict.fromkeys(run.roles, "")
        times, values = run.samples("torque")
    torque = found.channel("torque")
    assert np.interp(times, torque.times, torque.values) == approx(values, abs=1e-6)


def test_volts_are_no_torque_until_a_gain_is_given():
    command = ("fit", "glove", START, *SWITCHES, "--no-plot", "--json")
    for flags in (["torque=CH1"], ["torque=2", "--unit", "torque=N*m"], ["torque=Volt"]):
        outcome = knitrig(*command, "--column", *flags)
        assert outcome.status == 2 and '--gain torque="2 N*m/V"' in outcome.err
    wrong = ("--set", "plant.shaft.belt.stiffness=3", "--set", "plant.inertia.machine.resistance=2")
    settings = knitrig(*command, *GAIN, *wrong).json["settings"]
    assert settings["plant.shaft.belt.stiffness"] == approx(2, rel=0.02)
    assert settings["plant.inertia.machine.resistance"] == approx(2.5, rel=0.02)


@pytest.mark.parametrize("rig", [(), ("--rig", "glove")])
def test_an_import_is_checked_compared_and_reported(record, tmp_path, rig):
    made, peak = tmp_path / "scope.sqlite", 1.1 * np.loadtxt(START, delimiter=",", skiprows=2).max()
    outcome = knitrig("trace", START, *GAIN, *SWITCHES, *rig, "--record", made, "--no-plot")
    assert outcome.status == 0, outcome.err
    check = '{input = "torque", during = "start", max = %s}'
    for limit, status in ((2.8, 0), (2.4, 1)):
        checks = f"test.start-stop.checks=[{check % limit}]"
        outcome = knitrig("runs", "check", made, "glove", "start-stop", "--set", checks, "--json")
        assert (outcome.status, outcome.json["checks"][0]["value"]) == (status, approx(peak))
    if rig:
        compared = knitrig("compare", made, record, "--json").json
        assert compared["runs"][0]["start"] == 0.1
        assert {f["name"]: f["values"] for f in compared["figures"]}["torque max"][0] == approx(
            peak
        )
    else:
        assert knitrig("runs", "report", made).status == knitrig("runs", "show", made).status == 0
        page = made.with_suffix(".html").read_text("utf-8")
        assert "IMPORTED" in page and "SIMULATED" not in page and "Passed" not in page


@pytest.mark.parametrize("top", ["2.2", "inf"])
def test_a_clipped_import_passes_no_limit(tmp_path, top):
    rows = (f"{t},{top if v > 2.2 else v}" for t, v in np.loadtxt(START, delimiter=",", skiprows=2))
    (file := tmp_path / "a.csv").write_text("\n".join(["time,torque [Nm]", *rows]))
    knitrig("trace", file, *SWITCHES, "--record", tmp_path / "a.sqlite", "--no-plot")
    checks = 'test.start-stop.checks=[{input = "torque", max = 2.8}]'
    outcome = knitrig(
        "runs", "check", tmp_path / "a.sqlite", "glove", "start-stop", "--set", checks
    )
    assert outcome.status == 1 and ("clipped" in outcome.out or "range" in outcome.out)


def test_nothing_is_written_over(record, tmp_path):
    (file := tmp_path / "a.csv").write_bytes(START.read_bytes())
    before = record.read_bytes()
    assert knitrig("trace", file, "--csv", file).status == 2
    assert "is a run's record" in knitrig("trace", file, "--record", record).err
    assert (file.read_bytes(), record.read_bytes()) == (START.read_bytes(), before)
    assert "knitrig trace" in knitrig("runs", "report", file).err
