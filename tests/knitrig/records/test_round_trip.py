"""What is written is what is read."""

import json
import shutil
import sqlite3
import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest import mock

import numpy as np
import pytest

from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from tests.knitrig.records.runs import CHECK, HEADER, finished_run, new_writer, write_cycles


def record_series(directory, times, values, step):
    writer = new_writer(directory)
    for i in range(0, len(times), step):
        writer.samples("torque", times[i : i + step].tolist(), values[i : i + step].tolist())
        writer.flush()
    writer.finish({"verdict": "pass"})
    return Record(writer.path)


def test_samples_come_back_bit_for_bit_in_pieces_that_ignore_commits(tmp_path):
    times, values = np.arange(10_000) / 1000, np.random.default_rng(1).normal(size=10_000)
    for step in (777, 9000):
        with record_series(tmp_path, times, values, step) as record:
            assert np.array_equal(record.samples("torque"), (times, values))
            assert [len(t) for t, _ in record.chunks("torque")] == [4096, 4096, 1808]
            assert np.array_equal(record.samples("torque", 0.776, 1.554)[1], values[776:1555])
            assert list(record.chunks("torque", 0.0001, 0.0002)) == []
            assert record.samples("speed")[0].size == record.thinned("speed")[0].size == 0
            with pytest.raises(RecordError, match=r"no input 'tork'.*torque, speed"):
                record.samples("tork")


def test_summary(tmp_path):
    path = finished_run(tmp_path, result={"timing": {"edges": np.int64(5), "late": np.nan}})
    with Record(path) as record:
        summary = json.loads(json.dumps(record.summary(), allow_nan=False))
        assert record.header == HEADER
    assert summary["verdict"] == "pass"
    assert summary["record"] == str(path)
    assert summary["inputs"]["speed"] == {"min": 0, "max": 146, "unit": "rad/s", "count": 4200}
    assert summary["switches"][2] == {"time": 0.442, "output": "clutch_2", "on": True}
    assert summary["states"][-1] == {"time": 3.78, "state": "idle"}
    assert summary["checks"] == [CHECK]
    assert summary["timing"] == {"edges": 5, "late": None}
    assert (summary["seed"], summary["duration"], summary["record_error"]) == (7, 4.199, None)
    assert "rig" not in summary
    assert list(tmp_path.iterdir()) == [path]


def test_the_file_follows_the_documented_format(tmp_path):
    writer = new_writer(tmp_path)
    times, values = [0.5, 0.75], [2.0, -1.0]
    writer.samples("torque", times, values)
    values.clear()
    writer.finish({"verdict": "pass"})
    with closing(sqlite3.connect(writer.path)) as db:
        assert db.execute("SELECT * FROM chunks").fetchall() == [
            (
                1,
                "torque",
                0.5,
                0.75,
                2,
                -1,
                2,
                struct.pack("<2d", *times),
                struct.pack("<2d", 2, -1),
            )
        ]
    assert writer.path.read_bytes()[68:72] == b"knit"


def test_events_and_traffic_keep_their_order(tmp_path):
    writer = new_writer(tmp_path)
    for i in range(1300):
        writer.event(i, "odd" if i % 2 else "even", {"i": i})
        writer.traffic(i, "io", "out", i.to_bytes(2))
    writer.close()
    with Record(writer.path) as record:
        assert [e.data["i"] for e in record.events("odd")] == list(range(1, 1300, 2))
        assert list(record.traffic()) == [(i, "io", "out", i.to_bytes(2)) for i in range(1300)]


def test_a_live_record_reads_as_interrupted_until_it_is_finished(tmp_path):
    writer = new_writer(tmp_path)
    with Record(writer.path) as record:
        write_cycles(writer)
        writer.event(4, "fault", {"cause": "overload"})
        writer.flush()
        summary = record.summary()
        assert summary["inputs"]["torque"]["count"] == 4200
        assert summary["verdict"] == "interrupted"
        assert summary["fault"] == {"time": 4, "cause": "overload"}
        writer.finish({"verdict": "pass", "fault": None})
        assert (record.summary()["verdict"], record.summary()["fault"]) == ("pass", None)
    assert writer.error is None
    assert list(tmp_path.iterdir()) == [writer.path]


def test_a_half_read_record_does_not_hold_back_the_main_file(tmp_path):
    writer = new_writer(tmp_path)
    write_cycles(writer, 3)
    writer.flush()
    with Record(writer.path) as live:
        chunks, events = live.chunks("torque"), live.events()
        next(chunks), next(events)
        writer.event(99, "note", {})
        writer.flush()
        with Record(shutil.copyfile(writer.path, tmp_path / "copy")) as copy:
            assert copy.duration == 99
    writer.close()


def test_no_query_numbers_its_placeholders(tmp_path):
    """Python 3.12.3 takes ?1 for a name, and warns when its value comes in a sequence."""
    with Record(finished_run(tmp_path)) as record:
        with mock.patch.object(record, "_db", wraps=record._db) as db:
            record.summary(), record.brief(), record.thinned("torque")
        queries = [call.args[0] for call in db.execute.call_args_list]
    assert queries
    assert not [query for query in queries if "?1" in query]


def test_thinning_keeps_the_peaks_and_streams(tmp_path):
    times, values = np.arange(1_000_000) / 1000, np.random.default_rng(2).uniform(-1, 1, 1_000_000)
    spikes = np.arange(0, 1_000_000, 37_037)
    values[spikes] = np.resize([5, -7], len(spikes))
    with record_series(tmp_path, times, values, 100_000) as record:
        tracemalloc.start()
        t, v = record.thinned("torque", points=500)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.array_equal(record.thinned("torque", 1, 1.2, 500)[1], values[1000:1201])
    assert len(t) <= 500
    assert np.array_equal(t[abs(v) > 1], times[spikes])
    assert np.array_equal(v, values[np.rint(t * 1000).astype(int)])
    assert peak < values.nbytes / 8


def test_parallel_runs_get_files_of_their_own_with_safe_names(tmp_path):
    folder = tmp_path / "стенд #1 100%41 &"
    with ThreadPoolExecutor(4) as pool:
        paths = set(pool.map(lambda _: finished_run(folder, rig_name="../ПА:8?"), range(4)))
    assert paths == set(folder.iterdir())
    assert len(paths) == 4
    assert min(paths).name == "2025-03-04_05-06-07_па-8_start-stop.sqlite"
    with Record(min(paths)) as record:
        assert record.header["rig_name"] == "../ПА:8?"


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text").write_text("time,torque\n" * 50)
    (tmp_path / "empty").touch()
    with closing(sqlite3.connect(tmp_path / "other")) as db:
        db.execute("CREATE TABLE meta (x)")
    for name in ("text", "empty", "other"):
        with pytest.raises(RecordError, match=f"{name} is not a knitrig record"):
            Record(tmp_path / name)
    with pytest.raises(RecordError, match="does not exist"):
        Record(tmp_path / "missing")
    with pytest.raises(RecordError, match="is a folder"):
        Record(tmp_path)
    with pytest.raises(RecordError, match=r"Cannot write.*text.*`out`"):
        new_writer(tmp_path / "text")


def test_a_newer_format_is_refused_by_name(tmp_path):
    path = finished_run(tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(RecordError, match=rf"{path.name}.*format 3.*format 2.*Upgrade"):
        Record(path)
