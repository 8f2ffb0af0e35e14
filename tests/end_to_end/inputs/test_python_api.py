"""Careless calls of the public functions."""

import math
import pickle

import pytest

import knitrig
from controller.errors import Fault
from tests.support import ROOT

RECORD = ROOT / "tests" / "fixtures" / "format-1" / "record.sqlite"


@pytest.mark.parametrize("seed", [math.nan, -1, 1.5, None])
def test_a_seed_is_a_whole_number(seed):
    for call in (
        lambda: knitrig.RunOptions(seed=seed),
        lambda: knitrig.sweep("glove", sample={"start.delay": "5 %"}, seed=seed),
        lambda: knitrig.tune("glove", seed=seed),
    ):
        with pytest.raises(knitrig.InputError, match="seed: cannot be"):
            call()


def test_a_record_is_not_read_at_nan():
    with knitrig.Record(RECORD) as record:
        for keys in ({"start": math.nan}, {"end": math.nan}, {"points": math.nan}):
            with pytest.raises(knitrig.RecordError, match="nan"):
                record.thinned("torque", **keys)


def test_one_text_is_not_its_letters():
    assert knitrig.RunOptions(inject="jam@running").inject == ("jam@running",)
    assert knitrig.sweep("glove", {"start.delay": [0.1]}, loads="belt.torque", workers=1).passed
    with pytest.raises(knitrig.RecordError, match="not 1\\."):
        knitrig.compare_records(str(RECORD))


def test_simulate_takes_units_and_single_times():
    written = knitrig.simulate("glove", "500 мс", {"motor": "10 ms"}, "0,1 s")
    assert written.summary() == knitrig.simulate("glove", 0.5, {"motor": [0.01]}).summary()
    assert written.times.tolist() == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5])
    with pytest.raises(knitrig.InputError, match="duration"):
        knitrig.simulate("glove", math.inf)


def test_a_trip_can_come_back_from_a_worker_process():
    error = knitrig.RigFault(Fault("stall", "It stalled.", "Free it."))
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.fault, str(copy)) == (error.fault, str(error))


def test_run_test_does_not_hold_up_an_open_bench(tmp_path):
    async def main():
        async with knitrig.Bench("glove", knitrig.RunOptions(out=tmp_path)):
            knitrig.run_test("glove")

    with pytest.raises(knitrig.Refused, match="use that Bench"):
        knitrig.run_virtual(main())


def test_options_in_the_wrong_place_or_form_are_named():
    with pytest.raises(knitrig.InputError, match="pass options as options="):
        knitrig.run_test("glove", knitrig.RunOptions())
    for call in (knitrig.run_test, knitrig.Bench):
        with pytest.raises(knitrig.InputError, match=r"pass knitrig\.RunOptions"):
            call("glove", options={"out": "runs"})


def test_a_records_window_takes_units():
    with knitrig.Record(RECORD) as record:
        for read in (record.samples, record.thinned):
            times = read("torque", "400 ms", "0,5 с")[0]
            assert (times[0], times[-1]) == pytest.approx((0.4, 0.5), abs=0.011)


def test_a_single_leaf_that_is_too_thick_is_to_be_made_thinner():
    assert "thinner leaves" in knitrig.sizing.leaf(torque=40, thickness=1).problems[0]
