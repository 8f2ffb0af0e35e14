"""Checks as they are written in a rig file, and judged on real runs."""

import math
import shutil

import pytest

import knitrig
from rig_configs.loader import shipped_rigs
from tests.knitrig.cli.commands import knitrig as command

CHECKS = "test.start-stop.checks"
BASELINE = {"input": "torque", "measure": "baseline", "band": "0.1 N*m", "shift": "10 ms"}


def loaded(rig="glove", **check):
    return knitrig.load_rig(rig, {CHECKS: [{"input": "speed"} | check]})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"measure": "mean", "max": "60 rpm"}, math.tau),
        ({"measure": "stopping-time", "max": "250 ms", "level": "10 rpm"}, 0.25),
        ({"measure": "stopping-angle", "max": "180 deg"}, math.pi),
        ({"measure": "ringing-frequency", "max": "12 Hz"}, 12),
        ({"measure": "overload-factor", "max": "120 %"}, 1.2),
    ],
)
def test_a_limit_is_in_the_unit_of_its_measure(keys, expected):
    assert loaded(**keys).test["start-stop"].checks[0].max == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"measure": "stopping-time", "max": "1300 rpm"}, "max.*wrong kind of unit.*use s"),
        ({"measure": "ringing-frequency", "max": "75 rad/s"}, "wrong kind of unit.*Hz"),
        ({"measure": "mean", "max": "2 s"}, "wrong kind of unit"),
        ({"measure": "meen", "max": "2 s"}, "measure.*mean"),
        ({"measure": "mean"}, "never fail"),
        ({"measure": "rms", "min": 0}, "never fail"),
        ({"min": 2, "max": 1}, "no value is within"),
        ({"max": 1, "window": ["2 s", "1 s"]}, "window is empty"),
        ({"max": 1, "band": 1}, "band has no use.*settling-time"),
        ({"measure": "time-to-reach", "max": 1}, "needs level"),
        ({"input": "torque", "measure": "stopping-angle", "max": 1}, "measured on a speed"),
        (BASELINE | {"baseline": "gone.sqlite"}, "there is no .*gone.sqlite"),
    ],
)
def test_a_senseless_check_is_refused(keys, why):
    with pytest.raises(knitrig.InputError, match=why):
        loaded(**keys)


def test_a_live_run_rings_at_the_two_mass_frequency(tmp_path):
    hertz = math.sqrt(2.0 * (1 / 5.1e-3 + 1 / 0.38e-3)) / math.tau

    async def script():
        async with knitrig.Bench("glove", knitrig.RunOptions(out=tmp_path)) as bench:
            await bench.start()
            await bench.check("speed", measure="no-motion")
            ringing = await bench.check("torque", measure="ringing-frequency", max="13 Hz")
            assert ringing.value == pytest.approx(hertz, rel=0.01)
            with pytest.raises(knitrig.CheckFailed, match=r"^run-up: .* s at .*\(max 0.5 s\)"):
                await bench.check(
                    "speed", name="run-up", measure="time-to-reach", level="1000 rpm", max="500 ms"
                )
        return bench.result

    assert knitrig.run_virtual(script()).verdict == "fail"


def test_a_baseline_beside_the_rig_tells_a_changed_start_from_noise(tmp_path):
    rig, options = shutil.copy(shipped_rigs()["glove"], tmp_path), knitrig.RunOptions(out=tmp_path)
    good = knitrig.run_test(rig, options=knitrig.RunOptions(out=tmp_path, seed=5)).record
    good.rename(tmp_path / "good.sqlite")
    checked = loaded(rig, **BASELINE, baseline="good.sqlite")
    assert knitrig.run_test(checked, options=options).verdict == "pass"
    changed = knitrig.run_test(knitrig.load_rig(checked, {"start.delay": "60 ms"}), None, options)
    assert changed.verdict == "fail"
    assert knitrig.check_record(changed.record)["verdict"] == "fail"
    assert command("runs", "check", changed.record, "--set", f"{CHECKS}.0.band=6 N*m").status == 0
    assert "Failed: torque against" in knitrig.write_report(changed.record).read_text("utf-8")
    (tmp_path / "good.sqlite").write_text("not a record " * 20)
    with pytest.raises(knitrig.InputError, match=r"baseline.*not a knitrig record"):
        knitrig.run_test(checked, options=knitrig.RunOptions(out=tmp_path / "refused"))
    assert not (tmp_path / "refused").exists()
