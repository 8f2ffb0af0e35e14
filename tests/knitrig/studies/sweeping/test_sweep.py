import asyncio
import csv
import math

import numpy as np
import pytest

from knitrig import RunOptions, load_rig, run_test, sweep
from tests.knitrig.cli.commands import knitrig
from tests.support import CASES

BENCH, STEP = CASES / "glove-bench.toml", CASES / "glove-step.toml"
BELT, RESISTANCE = "plant.shaft.belt.stiffness", "plant.inertia.machine.resistance"
DELAYS, PEAKS = "0, 100, 142, 160, 284 ms", [3.2489, 2.8503, 2.5642, 2.6654, 3.2266]


def table(outcome):
    with open(outcome.json["table"], encoding="utf-8", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def test_a_grid_gives_the_reference_peaks(tmp_path):
    outcome = knitrig(
        "sweep", BENCH, "--grid", f"start.delay={DELAYS}", "--out", tmp_path, "--json"
    )
    rows = table(outcome)
    assert outcome.status == 0 and outcome.json["lowest_peak"]["start.delay"] == 0.142
    assert [float(row["peak"]) for row in rows] == pytest.approx(PEAKS, abs=2e-4)
    # The reference counts from the contact, which closes 10 ms after the command.
    assert float(rows[2]["run_up_time"]) == pytest.approx(0.010 + 2.5986, abs=1e-3)
    assert next(tmp_path.glob("*.png")).stat().st_size > 5000


def test_the_controller_gives_them_too_even_inside_an_event_loop():
    async def notebook():
        return sweep(BENCH, {"start.delay": [0.142, 0.284, 7.0]}, controller=True, workers=1)

    result = asyncio.run(notebook())
    assert result.status == ["pass", "fail", "error"] and "run_up" in result.messages[2]
    assert result["start_peak"][:2] == pytest.approx([2.5642, 3.2266], abs=0.02)


def test_samples_follow_their_spread_and_the_closed_form():
    spreads = {"plant.torque.start.value": "3..7 N*m", RESISTANCE: "normal(2 %)", BELT: "20%"}
    result = sweep(STEP, sample=spreads, samples=200, duration=0.5, workers=1)
    torque, load, belt = (result[path] for path in spreads)
    share = 0.38 / 5.48
    mean = share * torque + (1 - share) * load
    swing = torque**2 * share * (1 - (1 - load / torque) ** 2)
    assert result["peak"] == pytest.approx(mean + np.sqrt((load - mean) ** 2 + swing), rel=1e-6)
    assert (load.mean(), load.std()) == pytest.approx((2.5, 0.05), rel=0.03)
    assert (belt.min(), belt.max()) == pytest.approx((1.6, 2.4), abs=0.005)
    other = sweep(STEP, sample=spreads, samples=200, seed=1, duration=0.5, workers=1)
    assert not np.array_equal(other[BELT], belt)


def test_a_bad_point_costs_only_itself():
    result = sweep(BENCH, {"plant.motor.main.rated_speed": [143.5, 200, 140]}, workers=1)
    assert result.status == ["done", "error", "done"] and "sync_speed" in result.messages[1]
    assert result["peak"][0] == pytest.approx(2.5642, abs=2e-4) and math.isnan(result["peak"][1])


def test_a_machine_that_never_gets_to_speed_is_counted():
    summary = sweep(BENCH, {RESISTANCE: [2.5, 2.8]}, workers=1).summary()
    assert summary["figures"]["run_up_time"]["not_reached"] == 1


def test_text_is_swept_and_stays_text(tmp_path):
    grid = ("--grid", "stop.mode=brake,disengage,=1+1,$^$")
    outcome = knitrig("sweep", "circular", *grid, "--out", tmp_path, "--json")
    braked, disengaged, formula, _ = table(outcome)
    assert outcome.status == 1 and formula["stop.mode"] == "'=1+1" and formula["peak"] == ""
    assert float(disengaged["stop_angle"]) < float(braked["stop_angle"])


def test_an_interrupted_sweep_resumes_past_a_torn_line_but_a_changed_one_does_not(tmp_path):
    def interrupt(done, _):
        if done >= 20:
            raise KeyboardInterrupt

    grid, options = {"start.delay": "0..300 ms:64"}, {"out": tmp_path, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        sweep(BENCH, grid, **options, progress=interrupt)
    [journal] = tmp_path.iterdir()
    journal.write_bytes(journal.read_bytes()[:-30])
    resumed = sweep(BENCH, grid, **options)
    assert 0 < resumed.resumed < 27
    assert np.array_equal(resumed.values, sweep(BENCH, grid, workers=1).values)
    assert sweep(BENCH, grid, **options).resumed == 64
    assert sweep(BENCH, grid, **options, fresh=True).resumed == 0
    softer = ("--set", f"{BELT}=1.9", "--grid", "start.delay=0..300 ms:64", "--no-plot")
    assert knitrig("sweep", BENCH, *softer, "--out", tmp_path, "--json").json["resumed"] == 0


@pytest.mark.parametrize(
    "points",
    [
        {"grid": {"start.delay": "0..0.3:8", BELT: "1..3:7"}},
        {"sample": {BELT: "20%"}, "samples": 20},
        {"grid": {"start.delay": "0..0.3:4"}, "sample": {BELT: "20%"}, "samples": 5},
    ],
    ids=["heat map", "histogram", "band"],
)
def test_each_kind_of_plot_is_labelled(points, tmp_path):
    result = sweep(BENCH, **points, workers=1)
    result.plot(tmp_path / "plot.svg", ["peak"])
    assert result.passed
    assert "Peak torque, N·m" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "--grid or --sample"),
        (["--grid", "start.delay=0..1:999999999999"], "1,000,000 points"),
        (["--grid", "start.delay=0..1:2000", "--grid", f"{BELT}=1..2:2000"], "1,000,000 points"),
        (["--sample", f"{BELT}=20%", "--samples", "2000000"], "1 to 1000000"),
        (["--grid", f"{BELT}=1,nan"], "not a finite number"),
        (["--grid", f"{BELT}=-1..1"], "at least"),
        (["--grid", "start.dely=1,2"], "delay"),
        (["--grid", "bus.io.baud=9600,19200"], "add --controller"),
        (["--grid", f"{BELT}=1,2", "--show", "pek"], 'did you mean "peak"'),
        (["--grid", f"{BELT}=1,2", "--workers", "0"], "1 to 256"),
        (["--grid", f"{BELT}=1,2", "--switch", "motor=0"], "add --duration"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, said, tmp_path):
    outcome = knitrig("sweep", BENCH, *arguments, "--out", tmp_path / "out")
    assert outcome.status == 2 and said in outcome.err and not (tmp_path / "out").exists()


def test_a_new_baseline_makes_a_new_sweep(tmp_path):
    check = {"input": "torque", "measure": "baseline", "baseline": str(tmp_path / "a.sqlite")}
    steps = [{"do": "start"}]
    base = load_rig("glove", {"test.t.steps": steps, "start.speed": 5, "stop.timeout": 1})

    def swept_against(delay):
        options = RunOptions(out=tmp_path)
        run_test(load_rig(base, {"start.delay": delay}), "t", options).record.replace(
            check["baseline"]
        )
        rig = load_rig(base, {"test.t.checks": [check | {"band": 0.3, "during": "start"}]})
        return sweep(rig, {"start.delay": [0.14]}, test="t", workers=1, out=tmp_path).status

    assert (swept_against(0.14), swept_against(0.28)) == (["pass"], ["fail"])
