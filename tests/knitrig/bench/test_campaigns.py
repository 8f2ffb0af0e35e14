"""Rows of cycles, checks on them, thinning and resuming."""

import csv
import math
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from knitrig import (
    Bench,
    CheckFailed,
    InputError,
    Listener,
    Record,
    RunOptions,
    check_record,
    load_rig,
    run_test,
    run_virtual,
)
from knitrig.records.writer import RecordWriter
from tests.knitrig.bench.rigs import on_hardware
from tests.knitrig.cli.commands import knitrig

CYCLE = [{"do": "start"}, {"hold": 0.05}, {"do": "stop"}]
SHORT = {"start.speed": "100 rpm", "plant.shaft.belt.damping": 0.1, "safety.unwound_for": "50 ms"}
PEAK = {"name": "peak", "input": "torque", "during": "start", "max": 5.0}
RUN_UP = {"name": "run-up", "input": "speed", "during": "start", "measure": "time-to-reach"}
RUN_UP |= {"level": "90 rpm"}
WORN = {"inject": "worn-clutch", "amount": 0.95}


def repeat(times, *more):
    return {"repeat": times, "steps": [*more, *CYCLE]}


def rig(*steps, changes=(), **keys):
    return load_rig("glove", SHORT | {"test.life": {"steps": list(steps), **keys}} | dict(changes))


def life(rig, listener=None, **options):
    return run_test(rig, "life", RunOptions(**options), listener=listener)


def column(result, name):
    return result.cycles().channel(name).values.tolist()


def check(result, name):
    return next(each for each in result.summary()["checks"] if each["name"] == name)


def stored_format(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_rows_agree_with_the_samples_and_the_csv():
    result = life(rig(repeat(2), repeat(1), checks=[PEAK]))
    assert result.summary()["cycles"] == {"planned": 3, "done": 3, "first_failed": None}
    assert column(result, "block") == [1, 1, 2]
    with Record(result.record) as record:
        edges = [e.time for e in record.events("phase") if e.data["phase"] == "start"]
        starts = list(zip(edges[::2], edges[1::2], strict=True))
        peaks = [record.samples("torque", *span)[1].max() for span in starts]
    assert column(result, "peak") == peaks
    assert column(result, "run_up_time") == [end - begin for begin, end in starts]
    rows = list(csv.DictReader(result.cycles().to_csv("cycles.csv").read_text().splitlines()))
    assert next(iter(rows[0])) == "cycle"
    assert [float(row["peak"]) for row in rows] == pytest.approx(peaks)
    assert {"damage", "clutch_heat", "brake_heat", "stopping_time"} < rows[0].keys()
    assert stored_format(result.record) == 1


def test_stop_ends_the_campaign_and_it_cannot_be_resumed():
    tested = rig(repeat(3), repeat(5, WORN), checks=[RUN_UP | {"max": "0.31 s", "stop": True}])
    result = life(tested)
    assert result.verdict == "fail"
    assert result.summary()["cycles"] == {"planned": 8, "done": 4, "first_failed": 4}
    assert sum(s["output"] == "clutch_2" and s["on"] for s in result.summary()["switches"]) == 4
    with pytest.raises(InputError, match='"run-up" ended it in cycle 4'):
        life(tested, resume=result.record)


def test_drift_is_from_the_first_cycles_of_each_block():
    drift = [RUN_UP | {"drift": "5 %", "drift_from": 2}]
    assert life(rig(repeat(3), WORN, repeat(3), checks=drift)).verdict == "pass"
    result = life(rig(WORN | {"after": "2.4 s"}, repeat(7), checks=drift))
    times = column(result, "run-up")
    most = 1.05 * sum(times[:2]) / 2
    assert result.summary()["cycles"]["first_failed"] == 1 + [t > most for t in times].index(True)
    assert check(result, "run-up")["max"] == pytest.approx(most)
    assert "from the" in check(result, "run-up")["message"]
    looser = {"test.life.checks.0.drift": 10}
    assert check_record(result.record, overrides=looser)["verdict"] == "pass"


def test_a_check_may_be_for_one_block():
    quick = RUN_UP | {"max": "0.31 s"}
    checks = [quick | {"name": f"block {n}", "block": n} for n in (1, 2)]
    result = life(rig(repeat(1), WORN, repeat(1), checks=checks))
    assert [each["passed"] for each in result.summary()["checks"]] == [True, False]
    assert math.isnan(column(result, "block 1")[1])


def test_each_cycle_meets_the_baselines_of_the_same_number():
    steps = repeat(1), WORN, repeat(1)
    good = str(life(rig(*steps)).record)
    alike = {"input": "speed", "during": "start", "measure": "baseline", "baseline": good}
    checks = [alike | {"band": "5 rpm", "stop": True}]
    assert life(rig(*steps, checks=checks)).verdict == "pass"
    assert life(rig(repeat(2), checks=checks)).summary()["cycles"]["first_failed"] == 2


def test_a_pause_to_cool_begins_only_above_its_level():
    def waited(level):
        pause = {"wait": "speed", "if_above": level, "below": "50 rpm", "timeout": 0.1}
        return life(rig({"do": "start"}, pause)).verdict == "fail"

    assert waited("60 rpm")
    assert not waited("1000 rpm")


def test_thinning_keeps_rows_verdicts_and_the_chosen_waveforms():
    steps = repeat(7), repeat(1, WORN), {"clear": "all"}, repeat(5)
    checks = [PEAK, RUN_UP | {"max": "0.31 s"}, {"input": "speed", "max": 100}]
    whole = life(rig(*steps, checks=checks))
    thin = life(rig(*steps, checks=checks, waveforms={"first": 1, "every": 4, "around": 1}))
    assert list(thin.cycles()) == list(whole.cycles())
    for ours, theirs in zip(thin.summary()["checks"], whole.summary()["checks"], strict=True):
        assert (ours["passed"], ours["value"]) == (theirs["passed"], theirs["value"])
    dropped = [(each["first"], each["last"]) for each in thin.summary()["dropped"]]
    assert dropped == [(2, 3), (5, 6), (10, 11)]
    with Record(thin.record) as ours, Record(whole.record) as theirs:
        for _, _, row in ours.events("cycle"):
            span = "torque", row["start"] + 1e-9, row["end"] - 1e-9
            gone = any(first <= row["cycle"] <= last for first, last in dropped)
            assert ours.samples(*span)[1].tolist() == theirs.samples(*span)[1].tolist() * (not gone)
    assert stored_format(thin.record) == 2
    # A torn copy is read past the gaps that thinning leaves.
    with closing(sqlite3.connect(torn := shutil.copy(thin.record, "torn.sqlite"))) as db, db:
        db.execute("DELETE FROM meta WHERE key = 'result'")
    Path(torn).write_bytes(Path(torn).read_bytes()[:-100])
    with Record(torn) as record:
        assert len(record.cycles()) > 6
    # What is gone is no evidence for a check that has no column.
    new = {"test.life.checks": [{"input": "torque", "during": "stop", "peak": 50}]}
    assert check_record(whole.record, overrides=new)["verdict"] == "pass"
    assert check_record(thin.record, overrides=new)["verdict"] == "fail"


@pytest.mark.parametrize(
    ("steps", "keys", "mend"),
    [
        (CYCLE, {"checks": [PEAK | {"stop": True}]}, "put the steps in a repeat"),
        ([repeat(5)], {"checks": [PEAK | {"drift": 0.1}]}, "lower drift_from"),
        ([repeat(5)], {"checks": [PEAK | {"block": 2}]}, "the last is 1"),
        (
            [repeat(5)],
            {"checks": [{"input": "torque", "measure": "mean", "max": 1}], "waveforms": {}},
            'add during = "cycle"',
        ),
    ],
)
def test_a_check_that_could_not_be_judged_is_refused(steps, keys, mend):
    with pytest.raises(InputError, match=mend):
        rig(*steps, **keys)


def test_a_script_has_rows_and_can_judge_its_last_cycle():
    quick = {key: value for key, value in RUN_UP.items() if key != "input"} | {"max": 0.31}

    async def script():
        async with Bench(rig(*CYCLE)) as bench:
            await bench.inject("worn-clutch", amount=WORN["amount"])
            async with bench.cycle():
                await bench.start()
                await bench.stop()
            with pytest.raises(CheckFailed):
                await bench.check("speed", last_cycle=True, **quick)
            await bench.clear()
            await bench.start()
            await bench.check("speed", last_cycle=True, **quick)
            with pytest.raises(CheckFailed):
                await bench.check("speed", **quick)
            return await bench.cycles()

    assert [row["cycle"] for row in run_virtual(script())] == [1]


def test_a_campaign_goes_on_after_a_trip_but_not_on_a_changed_rig():
    tested = rig(repeat(2), repeat(2), checks=[PEAK])
    tripped = life(tested, inject=["sensor-gone@1.7s"], serial="A7")
    done = tripped.summary()["cycles"]["done"]
    assert (tripped.verdict, 0 < done < 4) == ("fault", True)
    for changed, options, said in [
        (
            rig(repeat(2), repeat(3), checks=[PEAK]),
            {},
            "test.life.steps.1.repeat was 2, and is now 3",
        ),
        (
            rig(repeat(2), repeat(2), checks=[PEAK], changes={"start.delay": 0.1}),
            {},
            "start.delay was 0.142",
        ),
        (tested, {"mode": "hardware"}, "the mode was virtual"),
        (tested, {"serial": "B1"}, "the serial was A7"),
    ]:
        with pytest.raises(InputError, match=said):
            life(changed, resume=tripped.record, **options)
    result = run_test(tested, options=RunOptions(resume=tripped.record))
    summary = result.summary()
    assert (result.verdict, summary["serial"]) == ("pass", "A7")
    assert column(result, "cycle") == [1, 2, 3, 4]
    assert column(result, "peak")[:done] == column(tripped, "peak")
    assert check(result, "peak")["value"] == max(column(result, "peak"))
    assert summary["resumed"][0]["fault"]["cause"] == tripped.summary()["fault"]["cause"]
    with pytest.raises(InputError, match="all its 4 cycles are done"):
        life(tested, resume=tripped.record)


def test_resuming_does_not_forget_a_failure():
    steps = WORN, *CYCLE, {"clear": "worn-clutch"}, repeat(3)
    tested = rig(*steps, checks=[RUN_UP | {"max": 0.31}])
    tripped = life(tested, inject=["sensor-gone@1.9s"])
    result = life(tested, resume=tripped.record)
    assert not check(result, "run-up, before resuming")["passed"]


def test_on_hardware_it_asks_before_it_goes_on(peer, no_reports):
    steps = '[{ repeat = 2, steps = [{ hold = 0.01 }, { ask = "Well?" }] }]'
    command = on_hardware(peer, f"test.life.steps={steps}")
    knitrig(*command, "life", "--yes", typed="y\nn\n")
    [record] = Path("runs").glob("*.sqlite")
    declined = knitrig(*command, "--resume", record, typed="n\n")
    assert declined.status == 2
    assert 'Is it clear to run "life", going on after cycle' in declined.err
    assert [*Path("runs").glob("*.sqlite")] == [record]


def test_a_campaign_is_hardwares_only_if_each_of_its_runs_was():
    tested = rig(repeat(2))
    first = life(tested, inject=["sensor-gone@1s"]).record
    with closing(sqlite3.connect(first)) as db, db:
        db.execute(
            "UPDATE meta SET value = json_set(value, '$.mode', 'hardware') WHERE key != 'units'"
        )
    assert life(tested, resume=first).summary()["mode"] == "mixed"


class Killer(Listener):
    """Copies the disk as it is at a random event, with what the writer has not committed lost."""

    def __init__(self, chance, folder, monkeypatch):
        self.left, self.folder, self.copy = chance.randrange(1, 80), folder, None
        self.chance, self.writers = chance, []
        made = RecordWriter.__init__
        monkeypatch.setattr(
            RecordWriter, "__init__", lambda w, *a: (made(w, *a), self.writers.append(w))[0]
        )

    def event(self, time, kind, data):
        self.left -= 1
        writer = self.writers[-1]
        if self.chance.random() < 0.2:
            writer.flush()
        if self.left == 0:
            self.copy = self.folder / f"{len(list(self.folder.glob('*.sqlite')))}.sqlite"
            with writer._store_lock:
                for ending in ("", "-wal")[: self.chance.choice((1, 2))]:
                    shutil.copyfile(f"{writer.path}{ending}", f"{self.copy}{ending}")
            writer._on_error("killed")


@pytest.mark.parametrize("seed", [1])
def test_a_campaign_that_is_killed_at_random_has_every_cycle_once(seed, monkeypatch):
    waveforms = {"first": 0, "every": 5, "around": 0}
    tested = rig(repeat(4), repeat(4), checks=[PEAK], waveforms=waveforms)
    chance, disk, left, kept = random.Random(seed), Path("disk"), None, []
    disk.mkdir()
    for attempt in range(100):
        with monkeypatch.context() as patch:
            killer = Killer(chance, disk, patch)
            # The first record will do, since its successors are found.
            resume = left and chance.choice([left, disk / "0.sqlite"])
            result = life(tested, killer, resume=resume, out=f"lost/{attempt}", seed=attempt)
        with Record(left := killer.copy or result.record) as record:
            rows = [event.data | {"run": attempt} for event in record.events("cycle")]
        assert [row["figures"] for row in rows[: len(kept)]] == [row["figures"] for row in kept]
        kept += rows[len(kept) :]
        if killer.copy is None:
            break
    assert len({row["run"] for row in kept}) > 2
    assert [row["cycle"] for row in kept] == column(result, "cycle") == [*range(1, 9)]
    assert result.verdict == "pass"
    assert check(result, "peak")["occurrences"] == 8
