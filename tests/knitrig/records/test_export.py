"""Each export is read back by its format's own library."""

import csv
import sys
import tracemalloc

import numpy as np
import pytest

from knitrig import RecordError, RunOptions, export_record, load_rig, run_test
from tests.controller.lab import SPRING
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.records.runs import finished_run, new_writer

ROLES = ["motor", "clutch_1", "clutch_2", "brake"]
UNITS = {"torque": "N*m", "speed": "rad/s"} | dict.fromkeys(ROLES, "")
TICKS = np.arange(70_000)
"""More than one group of rows."""


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    writer = new_writer(tmp_path_factory.mktemp("run"), operator="зміна Б <&>")
    writer.samples("torque", (TICKS / 1024).tolist(), (TICKS / -8).tolist())
    writer.samples("speed", (TICKS[::20] / 1024).tolist(), TICKS[::20].tolist())
    for time, on in ((1, True), (2 + 1 / 2048, False)):
        writer.event(time, "switch", {"output": "motor", "on": on})
    writer.finish({"verdict": "pass"})
    return writer.path


def read_csv(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        headings, *rows = csv.reader(file, delimiter=separator)
    cells = np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows])
    parts = [heading.rstrip("]").partition(" [") for heading in headings]
    return {p[0]: column for p, column in zip(parts, cells.T, strict=True)}, {
        name: unit for name, _, unit in parts
    }


def read_mat(path):
    from scipy.io import loadmat

    found = loadmat(path, simplify_cells=True)
    assert found["about"]["operator"] == "зміна Б <&>"
    return found, {name: unit if len(unit) else "" for name, unit in found["units"].items()}


def read_mf4(path):
    with pytest.importorskip("asammdf").MDF(path) as mdf:
        assert "зміна Б <&>" in mdf.header.description
        signals = {name: mdf.get(name) for name in UNITS}
    columns = {name: signal.samples for name, signal in signals.items()}
    return columns | {"time": signals["torque"].timestamps}, {n: s.unit for n, s in signals.items()}


def read_tdms(path):
    file = pytest.importorskip("nptdms").TdmsFile.read(path)
    assert file.properties["operator"] == "зміна Б <&>"
    channels = file["run"].channels()
    return {c.name: c[:] for c in channels}, {c.name: c.properties["unit_string"] for c in channels}


def read_parquet(path):
    table = pytest.importorskip("pyarrow.parquet").read_table(path)
    units = {field.name: field.metadata[b"unit"].decode() for field in table.schema}
    return {name: table[name].to_numpy() for name in units}, units


@pytest.mark.parametrize(
    ("name", "flags", "read"),
    [
        ("a.csv", ["--units"], read_csv),
        ("a.CSV", ["--units", "--decimal=comma"], lambda path: read_csv(path, ";")),
        ("a.mat", [], read_mat),
        ("a.MF4", [], read_mf4),
        ("a.tdms", [], read_tdms),
        ("a.parquet", [], read_parquet),
    ],
)
def test_an_export_holds_every_sample_each_edge_and_the_units(record, tmp_path, name, flags, read):
    assert knitrig("runs", "export", record, tmp_path / name, *flags).status == 0
    columns, units = read(tmp_path / name)
    ticks = np.insert(TICKS.astype(float), 2049, 2048.5)
    assert np.array_equal(columns["time"], ticks / 1024)
    assert np.array_equal(columns["torque"], np.floor(ticks) / -8)
    assert np.array_equal(columns["speed"], ticks // 20 * 20)
    assert np.array_equal(columns["motor"], (ticks >= 1024) & (ticks < 2048.5))
    assert not columns["brake"].any()
    assert units.items() >= UNITS.items()
    assert list(tmp_path.iterdir()) == [tmp_path / name]


def test_the_two_forms_of_csv(tmp_path):
    writer = new_writer(tmp_path, {"=1+1": "V", "motor": "", "dead": ""})
    writer.samples("=1+1", [0.1 + 0.2], [-2.5])
    writer.samples("motor", [0.1 + 0.2], [1])
    writer.close()
    plain = f"time,'=1+1,motor_input,dead,{','.join(ROLES)}\n0.3,-2.5,1,,0,0,0,0\n"
    assert export_record(writer.path, tmp_path / "a.csv").read_text("utf-8") == plain
    local = export_record(writer.path, tmp_path / "a.csv", decimal="comma")
    assert local.read_text("utf-8-sig") == plain.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("suffix", ["csv", "mat", "mf4", "tdms", "parquet"])
def test_a_run_with_no_samples_and_odd_names_is_exported(tmp_path, suffix):
    writer = new_writer(tmp_path, {"момент": "N*m", "a/'b": "", "units": ""})
    writer.close()
    assert export_record(writer.path, tmp_path / f"a.{suffix}").stat().st_size


def test_a_refused_export_leaves_what_was_there(record, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    (old := tmp_path / "a.tdms").write_text("old")
    for target, why in (
        (old, r"knitrig\[tdms\]"),
        (tmp_path / "a.xls", r"\.csv, \.mat"),
        (record, "new name"),
        (old / "a.csv", "Cannot write the export"),
    ):
        with pytest.raises(RecordError, match=why):
            export_record(record, target)
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")


def test_an_export_streams(record, tmp_path):
    long = finished_run(tmp_path, cycles=40)
    export_record(record, tmp_path / "warm.mat")
    tracemalloc.start()
    size = export_record(long, tmp_path / "a.mat").stat().st_size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 4


def test_a_spring_applied_brake_acts_from_the_first_row(tmp_path):
    record = run_test(load_rig("glove", SPRING), options=RunOptions(out=tmp_path)).record
    export_record(record, tmp_path / "run.csv")
    brake = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)["brake"]
    assert (brake[0], brake[len(brake) // 2], brake[-1]) == (1, 0, 1)
