"""`knitrig fit` on records, exports and other programs' files."""

import pickle
import tomllib

import pytest
from pytest import approx

from knitrig import RunOptions, export_record, fit, load_rig, run_test
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.studies.fitting.made import BENCH, DAMPING, HIDDEN, RESISTANCE, STIFFNESS, Start

BRAKE = "plant.brake.main_brake"
SECTION = "plant.clutch.main_clutch.sections.clutch_1"


def recorded(folder, changes, test=None, **options):
    result = run_test(load_rig("glove", changes), test, RunOptions(out=folder, **options))
    return result.summary()["record"]


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("runs"), HIDDEN | {f"{BRAKE}.sections.brake": 1.2})


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return Start().csv(tmp_path_factory.mktemp("logs") / "log.csv")


def test_the_contract(log):
    outcome = knitrig(
        "fit", BENCH, log, "--vary", STIFFNESS, DAMPING, "--vary", RESISTANCE, "--json"
    )
    assert (outcome.status, outcome.json["fits"]) == (0, True)
    assert outcome.json["settings"] == approx(HIDDEN, rel=0.02)
    assert outcome.json["traces"][0]["inputs"]["torque"]["rms"] == approx(0.03, rel=0.1)
    assert outcome.json["plot"] == str(log.with_name("log_fit.png"))
    assert log.with_name("log_fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_record_with_its_stop_and_its_export(record, tmp_path):
    hidden = HIDDEN | {f"{BRAKE}.sections.brake": 1.2}
    export_record(record, tmp_path / "export.csv", decimal="comma", units=True)
    for trace in (record, tmp_path / "export.csv"):
        result = pickle.loads(pickle.dumps(fit("glove", trace, list(hidden))))
        assert result.settings == approx(hidden, rel=0.005)
        assert result.traces[0].lag == approx(0.010, abs=0.0005)  # The relay's operate time.


def test_a_coil_delay_from_a_record_leaves_the_relay_out(record):
    delay = "plant.clutch.main_clutch.on_delay"
    result = fit(load_rig("glove", {delay: 0.024}), record, [*HIDDEN, delay], window=(0, 1))
    assert result.settings[delay] == approx(0.012, abs=0.0005)
    assert result.traces[0].end <= 1


def test_a_second_start_with_a_spring_applied_brake(tmp_path):
    held = {
        f"{BRAKE}.spring_applied": True,
        "output.brake": {"to": "relays.4", "spring_applied": True},
    }
    record = recorded(tmp_path, held | HIDDEN, "restart")
    result = fit(load_rig("glove", held), record, window=(1, 60))
    assert result.fits and result.traces[0].start > 2
    assert result.settings == approx(HIDDEN, rel=0.005)


def test_a_coupling_on_another_machine(tmp_path):
    hidden = {"plant.sleeve_coupling.coupling.width": 0.02}
    run = run_test(load_rig("circular-damped", hidden), None, RunOptions(out=tmp_path))
    result = fit("circular-damped", run.summary()["record"], list(hidden))
    assert result.settings == approx(hidden, rel=0.005)


def test_a_record_is_used_up_to_its_fault(tmp_path):
    result = fit("glove", recorded(tmp_path, HIDDEN, inject=("jam@1s",)))
    assert result.settings == approx(HIDDEN, rel=0.005)
    assert "up to the fault" in result.notes[0]


def test_write_keeps_comments_and_marks_what_was_fitted(log, tmp_path):
    rig, brake = tmp_path / "rig.toml", f"{BRAKE}.sections.brake"
    before = load_rig("glove").path.read_text(encoding="utf-8")
    before = before.replace("= 2.0                # published", "= 2.0  # published; the old belt")
    before = before.replace("[plant.inertia.machine]", "[plant.inertia.machine]  # published")
    rig.write_text(before, encoding="utf-8")
    for _ in range(2):
        varied = ("--vary", *HIDDEN, SECTION, brake)
        outcome = knitrig("fit", rig, log, *varied, "--write", rig, "--no-plot")
    assert outcome.status == 0 and f"too little about {brake}" in outcome.out
    after = rig.read_text(encoding="utf-8")
    lines = zip(before.splitlines(), after.splitlines(), strict=True)
    section, stiffness, damping, heading, resistance = (new for old, new in lines if old != new)
    for line in (section, stiffness, damping, resistance):
        assert line.count("fitted to log.csv") == 1
        assert "published" not in line and "assumed" not in line
    assert stiffness.endswith("; the old belt") and "# clutch_1 fitted" in section
    assert heading.endswith("# published (except where marked fitted)")
    assert tomllib.loads(stiffness)["stiffness"] == approx(HIDDEN[STIFFNESS], rel=0.02)


def test_a_misfit_fails_and_is_written_only_by_force(log, tmp_path):
    command = ("fit", BENCH, log, "--vary", RESISTANCE, "--write", tmp_path / "a.toml", "--no-plot")
    command += ("--window", ",0.4")
    outcome = knitrig(*command)
    assert outcome.status == 1 and "does not fit" in outcome.out and "--force" in outcome.out
    assert not (tmp_path / "a.toml").exists()
    assert knitrig(*command, "--force").status == 1
    assert "which the model does not fit" in (tmp_path / "a.toml").read_text(encoding="utf-8")


def test_columns_units_and_switch_times_by_flag(tmp_path):
    columns, file = Start().columns(), tmp_path / "scope.txt"
    rows = (
        f"{t * 1000:.0f};{m:.4f}" for t, m in zip(columns["time"], columns["torque"], strict=True)
    )
    file.write_bytes(
        "\r\n".join(["Стенд 2", "Відлік;Канал 1", *rows]).replace(".", ",").encode("cp1251")
    )
    flags = ["--column", "time=1", "--column", "torque=Канал 1", "--unit", "time=мс"]
    for switch in ("motor=0.1", "clutch_1=100 ms", "clutch_2=0.242", "brake=never"):
        flags += ["--switch", switch]
    settings = knitrig("fit", BENCH, file, *flags, "--no-plot", "--json").json["settings"]
    assert settings[STIFFNESS] == approx(HIDDEN[STIFFNESS], rel=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--vary", "start.delay"), "use knitrig tune"),
        (("--vary", "plant.shaft.belt.stifness"), 'did you mean "stiffness"'),
        (("--vary", "plant.clutch.main_clutch.capacity"), "give a guess"),
        (("--window", "0,0.09"), "has no start within --window"),
        (("--window", "0.1,0.105"), "under 20 samples"),
        (("--window", "1,0"), "must end after"),
        (("--window", "1"), "not two times"),
        (("--lag", "nan"), "not a finite number"),
        (("--column", "torque"), "has no value"),
        (("--plot", "a.xyz"), ".png"),
        (("missing.csv",), "no such file"),
        (("missing.sqlite",), "does not exist"),
    ],
)
def test_bad_input(log, flags, words):
    outcome = knitrig("fit", BENCH, log, *flags)
    assert outcome.status == 2 and words in outcome.err


def test_a_trace_is_never_written_over(log):
    before = log.read_bytes()
    assert knitrig("fit", BENCH, log, "--write", log).status == 2
    assert log.read_bytes() == before


def test_a_trace_may_begin_in_the_middle_of_a_start(log, tmp_path):
    rows = log.read_text().splitlines()
    (tmp_path / "late.csv").write_text("\n".join([rows[0], *rows[600:]]))
    for result in (fit(BENCH, tmp_path / "late.csv"), fit(BENCH, log, window=(0.5, 1))):
        assert result.fits and "begins in motion" in str(result.notes)
        assert result.settings[STIFFNESS] == approx(HIDDEN[STIFFNESS], rel=0.05)
        assert result.settings[RESISTANCE] == approx(HIDDEN[RESISTANCE], rel=0.02)
