"""A user's measure, with keys of its own, wherever ours work."""

from typing import Annotated

import pytest
from annotated_types import Unit
from pydantic import Field

from controller.testing.measure import MEASURES, Measure, register_measure
from knitrig import InputError, load_rig, tune
from knitrig.bench.options import RunOptions
from knitrig.bench.whole_run import run_test
from knitrig.records.reader import Record
from knitrig.records.report import write_run
from knitrig.records.verdicts import check_record
from knitrig.studies.sweeping.job_choice import controller_job, cycle_job
from knitrig.studies.sweeping.points import make_points
from rig_configs.steps_and_checks import make_check


class Span(Measure):
    """The length of the window, so that its right value is known."""

    unit = "s"
    extra: Annotated[float, Unit("s"), Field(ge=0)] = 0.0

    def of(self, wave):
        return wave.end - wave.start + self.extra


class Raised(Measure):
    extra: Annotated[float, Unit("input")]
    level: Annotated[float, Unit("Hz")] = 0.0

    def of(self, wave):
        return max(values.max() for _, values in wave) + self.extra


class Broken(Measure):
    how: str = "raise"

    def of(self, wave):
        return {"none": None, "nan": float("nan")}[self.how]


@pytest.fixture(autouse=True)
def registered():
    mine = {"span": Span, "raised": Raised, "broken": Broken}
    for name, measure in mine.items():
        register_measure(name, measure)
    yield
    for name in mine.keys() & MEASURES.keys():
        MEASURES.unregister(name)


def test_one_key_has_the_unit_that_each_measure_gives_it():
    rig = load_rig("glove")
    span = make_check(rig, "check", input="speed", measure="span", extra="5 ms", max="20 ms")
    raised = make_check(
        rig, "check", input="speed", measure="raised", extra="60 rpm", level="2 kHz", max=9
    )
    assert (span.extra, span.max) == pytest.approx((0.005, 0.02))
    assert (raised.extra, raised.level) == pytest.approx((6.2831853, 2000))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"measure": "spam"}, 'measure: .*"rms".*"span"'),
        ({"measure": "raised"}, "needs extra"),
        ({"measure": "rms", "extra": 1}, "set measure to span or raised"),
        ({"measure": "span", "extra": "1 rpm"}, "extra: .*rpm"),
        ({"measure": "span", "extra": -1}, "extra: .*0"),
        ({"measure": "span", "extre": 1}, 'extre: .*did you mean "extra"'),
    ],
)
def test_a_mistake_names_its_key_and_mend(keys, said):
    with pytest.raises(InputError, match=said):
        make_check(load_rig("glove"), "check", input="speed", max=1, **keys)


@pytest.mark.parametrize(
    ("thing", "said"),
    [
        (len, "subclass"),
        (Measure, "def of"),
        (type("Fast", (Span,), {"unit": "rpm", "__module__": __name__}), "in SI"),
    ],
)
def test_what_is_no_measure_is_refused(thing, said):
    with pytest.raises(InputError, match=said):
        register_measure("wrong", thing)


def test_it_is_judged_in_a_run_and_again_and_the_record_reports_without_it(tmp_path):
    checks = [
        {"input": "torque", "max": "1 s", **keys}
        for keys in [{"measure": "span", "window": [0.1, 0.3], "extra": "50 ms"}]
    ] + [
        {"input": "torque", "max": 1, "measure": "broken", "how": how}
        for how in ("raise", "none", "nan")
    ]
    rig = load_rig("glove", {"test": {"own": {"steps": [{"hold": 0.4}], "checks": checks}}})
    result = run_test(rig, "own", RunOptions(out=tmp_path))
    span, raises, none, nan = result.summary()["checks"]
    assert (span["passed"], span["unit"], span["value"]) == (True, "s", pytest.approx(0.25))
    assert result.verdict == "fail" and '"broken" raised KeyError' in raises["message"]
    assert "gave None" in none["message"] and "gave nan" in nan["message"]
    again = check_record(result.record, overrides={"test.own.checks.0.extra": "900 ms"})
    assert again["checks"][0]["value"] == pytest.approx(1.1) and not again["checks"][0]["passed"]
    MEASURES.unregister("span")
    with Record(result.record) as record:
        write_run(record, record.summary(), tmp_path / "report.html")
    assert "span of torque" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("controller", [False, True])
def test_it_is_a_column_of_a_sweep(controller):
    rig = load_rig("glove", {"start.speed": 20})
    own = ["span:during=start,extra=2 s", "raised:extra=1,during=start", "stopping-time"]
    points = make_points(rig, {"start.delay": [0.142]}, {}, None, 0)
    job = (
        controller_job(rig, points, None, (), 0, own)
        if controller
        else cycle_job(rig, points, None, (), own)
    )
    row = dict(zip(job.columns, job.run([(0.142,)])[0].values, strict=True))
    assert (job.columns["span"], job.columns["raised"]) == ("s", "N*m")
    assert row["span"] == pytest.approx(row["run_up_time"] + 2, abs=0.02)
    assert row["raised"] == pytest.approx(row["start_peak"] + 1, rel=1e-3)
    assert row["stopping-time"] == pytest.approx(row["stop_time"], abs=1e-3)


def test_it_is_an_aim_or_a_limit_of_a_tuning():
    rig = load_rig("glove", {"start.speed": 10})
    quick = {"vary": {"start.delay": (0.02, 0.16)}, "trade": False, "confirm": False}
    free, length = tune(rig, **quick), "span:during=start"
    aimed = tune(rig, measures=[length], aim="span", **quick)
    assert aimed.figures["span"] < free.figures["run_up_time"] - 0.01
    most = (aimed.figures["span"] + free.figures["run_up_time"]) / 2
    limited = tune(rig, measures=[f"{length},max={most}"], **quick)
    assert limited.figures["run_up_time"] <= most and free.peak < limited.peak < aimed.peak
    assert "raised KeyError" in tune(rig, measures=["broken"], **quick).unmet[0]
