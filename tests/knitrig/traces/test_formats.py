"""Each instrument's file gives what was written to it, or a message that names the cause."""

import random
import struct
import sys
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from knitrig import CsvOptions, InputError, read_trace
from knitrig.traces import sheet
from knitrig.traces.formats import arrays, text
from tests.knitrig.traces.layouts import BINARIES, TEXTS, Capture, write

SMALL = Capture(-0.002, 0.0005, np.random.default_rng(0).normal(size=(2, 12)))


@st.composite
def captures(draw):
    period = draw(st.sampled_from([2e-9, 1e-6, 4e-5, 1 / 2560, 1e-3, 0.25]))
    shape = draw(st.integers(1, 3)), draw(st.sampled_from([8, 25, 330]))
    values = np.random.default_rng(draw(st.integers(0, 99))).normal(size=shape)
    return Capture(draw(st.integers(-500, 5000)) * period, period, values)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("traces")


@pytest.mark.parametrize("layout", [*TEXTS, *BINARIES])
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(capture=captures())
def test_random_traces_come_back(folder, layout, capture):
    found = read_trace(write(layout, capture, folder))
    unit = "" if layout == "plain" or layout.startswith("mat") else "V"
    assert list(found.units.values()) == capture.each(unit)
    for name, values in zip(found.units, capture.channels, strict=True):
        channel = found.channel(name)
        np.testing.assert_allclose(channel.values, values, rtol=1e-11)
        np.testing.assert_allclose(channel.times, capture.times, rtol=0, atol=capture.period / 1e6)


@pytest.mark.parametrize("layout", ["rigol_sequence", "siglent", "tektronix_beside", "lvm_multi"])
def test_channels_keep_their_names(folder, layout):
    assert list(read_trace(write(layout, SMALL, folder)).units) == ["CH1", "CH2"]


def test_damaged_text_gives_a_trace_or_a_message(folder):
    dice, file, outcomes = random.Random(2), folder / "damaged.csv", set()
    long = Capture(0, 0.001, np.ones((1, 305)))
    whole = [each(SMALL) for each in TEXTS.values()] * 8 + [TEXTS["rigol_sequence"](long)]
    junk = [*',;\t\n" .:-=e09()#', "nan", "1e308", "9" * 400, "٣", "∞", "Time", "\nX0\t", "Start"]
    for _ in range(300):
        content = dice.choice(whole)
        for _ in range(dice.randint(1, 5)):
            at = int(len(content) * dice.random() ** 2)
            cut = dice.choice([0, 1, 1, 9, 80, 9999])
            content = content[:at] + dice.choice(["", *junk]).encode() + content[at + cut :]
        file.write_bytes(content)
        try:
            found = read_trace(file)
        except InputError as error:
            outcomes.add("refused")
            assert "damaged.csv" in str(error) and ";" in str(error)
        else:
            outcomes.add("read")
            for channel in map(found.channel, found.units):
                assert np.isfinite([channel.times, channel.values]).all()
                assert np.all(np.diff(channel.times) >= 0) and found.rows()
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("layout", ["parquet", "xlsx", "mat_struct", "mat_hdf5", "mf4"])
def test_a_binary_file_that_is_cut_short_is_named(folder, layout):
    file = write(layout, SMALL, folder)
    file.write_bytes(file.read_bytes()[:-150])
    with pytest.raises(InputError, match=f"{file.name}: cannot be read as .*export it again"):
        read_trace(file)


def read(folder, content, name="log.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trace(folder / name, CsvOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        "X,CH1\nSequence,Volt\n0,5\n1,7\n2,6\n",
        "Sample,CH1\n1,5\n2,7\n3,6\n",
        "time,CH1\n0,5\n1,7\n2,6\n",
        "0,5\n1,7\n2,6\n",
        "5.0\n7.0\n6.0\n",
        "CH1\n5\n7\n6\n",
    ],
)
def test_a_file_with_no_times_needs_the_period(folder, content):
    with pytest.raises(InputError, match="period="):
        read(folder, content)
    found = read(folder, content, period="2 ms")
    [channel] = map(found.channel, found.units)
    assert (list(channel.times), list(channel.values)) == ([0, 0.002, 0.004], [5, 7, 6])


@pytest.mark.parametrize("options", [{"columns": {"time": "X"}}, {"units": {"time": "s"}}])
def test_no_flag_makes_seconds_of_a_sample_index(folder, options):
    found = read_trace(write("rigol_sequence", SMALL, folder), CsvOptions(**options))
    assert found.channel("CH1").times == approx(SMALL.times)


def test_a_sample_index_in_another_language(folder):
    found = read(folder, TEXTS["rigol_sequence"](SMALL).replace(b"Sequence", "序列".encode()))
    assert found.channel("CH1").times == approx(SMALL.times)


def test_a_clean_file_takes_the_quick_way_and_a_flaw_is_still_found(folder, monkeypatch):
    rows = ["t;a", *(f"{n / 1000:.4f};{n % 7},5".replace(".", ",") for n in range(900))]
    with pytest.raises(InputError, match=":801: has 3 cells"):
        read(folder, "\n".join([*rows[:800], rows[800] + ";1", *rows[801:]]))
    monkeypatch.setattr(text, "gather", None)
    monkeypatch.setattr(text, "_CHUNK", 1000)
    assert list(read(folder, "\n".join(rows)).channel("a").values) == list(np.arange(900) % 7 + 0.5)
    with pytest.raises(InputError, match=r':502: time: "0.1" follows "0.499"'):
        read(folder, "\n".join([*rows[:501], rows[101], *rows[502:]]))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.isf", b":WFMPRE:BYT_NR 2;\0", "Tektronix.*save the waveform as CSV"),
        ("a.csv", b"AG10\0\1", "Keysight.*as CSV"),
        ("a.wfm", b"\1\0\0\7", "own binary.*as CSV"),
        ("a.psdata", b"\1\0", "open it in PicoScope"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as XLSX"),
    ],
)
def test_a_vendors_binary_is_refused_with_the_way_out(folder, name, content, words):
    with pytest.raises(InputError, match=words):
        read(folder, content, name)


@pytest.mark.parametrize(
    ("layout", "module", "extra"),
    [
        ("tdms", "nptdms", "tdms"),
        ("mf4", "asammdf", "mdf"),
        ("xlsx", "openpyxl", "xlsx"),
        ("parquet", "pyarrow.parquet", "parquet"),
        ("mat_hdf5", "h5py", "hdf5"),
    ],
)
def test_a_missing_library_names_its_extra(folder, monkeypatch, layout, module, extra):
    file = write(layout, SMALL, folder)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"knitrig\[{extra}\]"):
        read_trace(file)


@pytest.mark.parametrize("layout", [*BINARIES, "lvm_no"])
def test_the_limits_hold_in_every_format(folder, monkeypatch, layout):
    monkeypatch.setattr(sheet, "MAX_ROWS", 11)
    with pytest.raises(InputError, match="over the limit of 11 rows"):
        read_trace(write(layout, SMALL, folder))


@pytest.mark.parametrize("layout", ["mf4", "parquet"])
def test_what_a_file_unpacks_to_is_limited(folder, monkeypatch, layout):
    monkeypatch.setattr(arrays, "MAX_UNPACKED", 100)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_trace(write(layout, SMALL, folder))


def test_a_small_file_that_asks_for_much_memory_gets_none(folder):
    head = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    packed = zlib.compress(struct.pack("<2I", 14, 2**30) + bytes(999))
    cells = struct.pack("<10I", 6, 8, 1, 0, 5, 8, 30_000, 30_000, 1, 0)
    with zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(17 * 2**20))
    (folder / "a.mat").write_bytes(head + struct.pack("<2I", 15, len(packed)) + packed)
    (folder / "b.mat").write_bytes(head + struct.pack("<2I", 14, len(cells)) + cells)
    read_trace(write("mat_4", SMALL, folder))  # SciPy is loaded first.
    tracemalloc.start()
    try:
        for name in ("a.xlsx", "a.mat", "b.mat"):
            with pytest.raises(InputError, match="over the limit"):
                read_trace(folder / name)
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()


def test_two_sheets_of_numbers_need_the_flag(folder):
    from openpyxl import load_workbook

    book = load_workbook(file := write("xlsx", SMALL, folder))
    book.copy_worksheet(book["data"])["B5"] = 99
    book.save(file)
    with pytest.raises(InputError, match=r'both hold numbers.*sheet="data"'):
        read_trace(file)
    assert read_trace(file, CsvOptions(sheet="data Copy")).channel("CH1").values[0] == 99


@pytest.mark.parametrize(
    ("unit", "options", "value"),
    [
        ("V", {"gains": {"a": "2 N*m/V"}}, 6),
        ("mV", {"gains": {"a": "2 N*m/V"}}, 0.006),
        ("V", {"gains": {"a": "2 N*m/V"}, "offsets": {"a": "500 mV"}}, 5),
        ("V", {"gains": {"a": "2 N*m/V"}, "offsets": {"a": "1.5 N*m"}}, 4.5),
        ("N*m", {"gains": {"a": -1}}, -3),
    ],
)
def test_gain_and_offset(folder, unit, options, value):
    channel = read(folder, f"t,a [{unit}]\n0,3\n0.1,4\n", **options).channel("a")
    assert (channel.unit, channel.values[0]) == ("N*m", approx(value))
