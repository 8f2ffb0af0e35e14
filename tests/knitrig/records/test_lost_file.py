"""The record's file is taken away in mid-run."""

import shutil
import threading

import pytest

from knitrig import Bench, Record, RigFault, RunOptions, run_virtual
from tests.knitrig.records.runs import new_writer

FOREIGN = b"someone else's"


def replace(path):
    (other := path.with_name("other")).write_bytes(FOREIGN)
    other.replace(path)


def delete_with_logs(path):
    for file in path.parent.iterdir():
        file.unlink()


LOSSES = {
    "deleted": lambda path: path.unlink(),
    "deleted with its logs": delete_with_logs,
    "moved": lambda path: path.rename(path.parent.parent / "moved.sqlite"),
    "folder deleted": lambda path: shutil.rmtree(path.parent),
    "folder moved": lambda path: path.parent.rename(path.parent.with_name("old")),
    "replaced": replace,
}


def ramp(writer, start, end):
    writer.samples("torque", [n / 1000 for n in range(start, end)], list(range(start, end)))


def survivor(tmp_path, lose):
    """The values and the path that a record ends with, and what its writer said."""
    said = []
    writer = new_writer(tmp_path / "runs", on_error=said.append)
    ramp(writer, 0, 50_000)  # More than SQLite's cache holds.
    writer.flush()
    with writer._store_lock:
        lose(first := writer.path)
    ramp(writer, 50_000, 50_100)
    writer.flush()
    ramp(writer, 50_100, 50_200)
    writer.finish({"verdict": "fault"})
    with Record(writer.path) as record:
        return record.samples("torque")[1].tolist(), first, writer.path, said


@pytest.mark.parametrize("loss", LOSSES)
def test_every_sample_is_saved(tmp_path, loss):
    values, first, last, [said] = survivor(tmp_path, LOSSES[loss])
    assert values == list(range(50_200))
    assert f"{first} was" in said and f"A copy goes to {last}" in said
    assert set(last.parent.iterdir()) == {first, last}
    assert first.read_bytes() == FOREIGN if loss == "replaced" else first == last


@pytest.mark.parametrize("contents", [b"", FOREIGN * 100_000], ids=["emptied", "longer"])
def test_of_an_overwritten_file_the_rest_is_saved(tmp_path, contents):
    values, first, _, [said] = survivor(tmp_path, lambda path: path.write_bytes(contents))
    assert values == list(range(50_000, 50_200))
    assert "overwritten" in said and first.read_bytes() == contents


def test_with_its_folder_barred_it_goes_to_the_temporary_one(tmp_path, monkeypatch):
    def bar(path):
        shutil.rmtree(path.parent)
        path.parent.touch()

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    values, _, last, [said] = survivor(tmp_path, bar)
    assert len(values) == 50_200 and str(last) in said


@pytest.mark.parametrize("log", ["-wal", "-shm"])
def test_the_loss_of_a_log_costs_nothing(tmp_path, log):
    values, *_, said = survivor(tmp_path, lambda p: p.with_name(p.name + log).unlink())
    assert (values, said) == (list(range(50_200)), [])


def test_it_is_noticed_with_nothing_to_write(tmp_path):
    told = threading.Event()
    writer = new_writer(tmp_path, on_error=lambda _: told.set())
    writer.path.unlink()
    try:
        assert told.wait(10)
    finally:
        writer.close()


@pytest.mark.parametrize("loss", ["deleted", "replaced"])
def test_the_rig_trips_and_the_record_shows_the_whole_run(tmp_path, loss):
    bench = Bench("glove", RunOptions(out=tmp_path))

    async def run():
        async with bench:
            await bench.start()
            LOSSES[loss](bench.record)
            await bench.hold("600 s")

    with pytest.raises(RigFault, match="during the run"):
        run_virtual(run())
    with Record(bench.result.record) as record:
        summary = record.summary()
    assert (summary["verdict"], summary["fault"]["cause"]) == ("fault", "record")
    assert summary["safe_state_confirmed"] and summary["duration"] < 600
    assert [s["on"] for s in summary["switches"] if s["output"] == "motor"] == [True, False]
    assert summary["inputs"]["torque"]["max"] == pytest.approx(2.56, abs=0.1)
