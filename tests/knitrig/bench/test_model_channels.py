"""Checks on channels of the model, which no sensor measures."""

import numpy as np
import pytest

import knitrig
from controller.testing.stepping import rests
from knitrig import InputError, RunOptions, load_rig, run_test
from knitrig.bench import connection
from knitrig.bench.whole_run import why_not_passed
from knitrig.cli.summary import check_lines
from knitrig.records.report import write_report
from knitrig.records.verdicts import check_record

HEAT = {"input": "main_brake.heat", "max": "0.3 kJ"}
SENSED = {"input": "torque", "peak": 90}
CYCLE = [{"do": "start"}, {"do": "stop"}]


def run(out, *checks, steps=CYCLE):
    rig = load_rig("circular", {"test.t": {"steps": steps, "checks": list(checks)}})
    return run_test(rig, "t", RunOptions(out=out))


def test_it_is_recorded_and_judged_in_its_own_unit(tmp_path):
    result = run(tmp_path, HEAT, HEAT | {"max": "10 J"})
    summary = result.summary()
    assert [check["passed"] for check in summary["checks"]] == [True, False]
    truth = summary["plant"]["main_brake.heat"]["final"]
    assert summary["checks"][1]["value"] == pytest.approx(truth)
    assert result.units["main_brake.heat"] == "J"


def test_it_has_a_column_in_a_campaign(tmp_path):
    check = {"input": "main_brake.torque", "peak": 10, "stop": True}
    result = run(tmp_path, check, steps=[{"repeat": 3, "steps": CYCLE}])
    assert result.summary()["cycles"] == {"planned": 3, "done": 1, "first_failed": 1}


@pytest.mark.parametrize("steps", [CYCLE, [{"repeat": 2, "steps": CYCLE}]])
def test_with_no_model_it_is_not_judged_and_never_passed(steps, tmp_path, monkeypatch):
    made = connection.Connection.__init__

    def as_on_hardware(self, *arguments):
        made(self, *arguments)
        self.probed, self.model_journal = {}, connection.Fanout()

    monkeypatch.setattr(connection.Connection, "__init__", as_on_hardware)
    result = run(tmp_path, SENSED, HEAT, steps=steps)
    for judged in (result.summary(), check_record(result.record, test="t")):
        assert judged["verdict"] == "pass"
        assert [(c["passed"], c["judged"]) for c in judged["checks"]] == [(1, 1), (0, 0)]
    assert "not judged main_brake.heat" in list(check_lines(result.summary()["checks"]))[1]
    if steps == CYCLE:
        assert "1 of 2 checks passed. Not judged: 1." in write_report(result.record).read_text(
            "utf-8"
        )
        alone = run(tmp_path, HEAT)
        assert alone.verdict == "fail" and "channel of the model" in why_not_passed(alone)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"test.start-stop.checks.0": {"input": "main_brake.het", "max": 1}}, '"main_brake.heat"'),
        ({"test.start-stop.checks.0": HEAT | {"max": "1 N"}}, "wrong kind of unit"),
        ({"simulation.record": ["drive.sped"]}, '"drive.speed"'),
    ],
)
def test_a_mistake_is_named(changes, said):
    with pytest.raises(InputError, match=said):
        load_rig("circular", changes)


def test_a_script_checks_what_the_rig_records(tmp_path):
    async def script():
        rig = load_rig("circular", {"simulation.record": ["rotor.speed"]})
        async with knitrig.Bench(rig, RunOptions(out=tmp_path)) as bench:
            await bench.start()
            with pytest.raises(InputError, match=r"simulation\.record"):
                await bench.check("drive.speed", max=1)
            return await bench.check("rotor.speed", max="1000 rpm")

    assert 80 < knitrig.run_virtual(script()).value < 104.72


@pytest.mark.parametrize("chunk", [7, 10_000])
@pytest.mark.parametrize("begin", [0, 84])
def test_the_rests_of_a_staircase_however_it_is_cut(chunk, begin):
    levels = [0.0, 1.0, 2.0, 3.1, 4.1, 3.1, 2.1]
    corners = [time for index in range(len(levels)) for time in (100 * index, 100 * index + 80)]
    times = np.arange(begin, 680.0)
    values = np.interp(times, corners, np.repeat(levels, 2))
    chunks = [(times[i : i + chunk], values[i : i + chunk]) for i in range(0, len(times), chunk)]
    assert [level for _, level in rests(chunks, 1.0)] == pytest.approx(levels[bool(begin) : -1])
