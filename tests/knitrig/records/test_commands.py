"""`knitrig runs` and `knitrig compare`, on real runs."""

import shutil

import numpy as np
import pytest

from knitrig import Record, RunOptions, load_rig, run_test
from knitrig.records import overlay, plots
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.records.runs import finished_run
from tests.support import ROOT

LIMIT = "test.start-stop.checks.0.max"
FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1" / "record.sqlite"


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    options = RunOptions(out=tmp_path_factory.mktemp("runs"), operator="shift B", serial="A-17")
    return run_test("glove", options=options).record


@pytest.fixture(scope="module")
def early(good):
    """Its second section comes early, and the whole start a second late."""
    steps = [{"hold": 1}, {"do": "start"}, {"hold": 0.5}, {"do": "stop"}]
    rig = load_rig("glove", {"start.delay": "60 ms", "test.start-stop.steps": steps})
    return run_test(rig, options=RunOptions(out=good.parent)).record


def test_list_is_newest_first_and_survives_a_bad_file(tmp_path):
    for day in (2, 3, 1):
        finished_run(tmp_path, rate=10, started=f"2025-03-0{day}T00:00:00", serial=f"SN-{day}")
    (tmp_path / "0.sqlite").write_text("junk" * 100)
    runs = knitrig("runs", "list", tmp_path, "--json").json["runs"]
    assert [run["serial"] or run["verdict"] for run in runs] == [
        "SN-3",
        "SN-2",
        "SN-1",
        "unreadable",
    ]
    page = knitrig("runs", "list", tmp_path, "--search", "PASS sn-", "--limit", "2").out
    assert ("SN-2" in page, "SN-1" in page, "There are more" in page) == (True, False, True)
    assert knitrig("runs", "list", tmp_path / "none").status == 2


def test_checks_are_judged_again_without_changing_the_record(good, early, tmp_path):
    before = good.read_bytes()
    again = knitrig("runs", "check", good, "--json")
    assert again.json["checks"] == knitrig("runs", "show", good, "--json").json["checks"]
    html = tmp_path / "a.html"
    tighter = knitrig("runs", "check", good, "--set", f"{LIMIT}=2 N*m", "--report", html)
    assert (again.status, tighter.status) == (0, 1)
    assert "(max 2 N·m)" in tighter.out
    assert "Failed: torque during start" in html.read_text("utf-8")
    assert knitrig("runs", "check", early, "glove", "restart").status == 1
    assert knitrig("runs", "check", early, "glove", "--set", f"{LIMIT}=4").status == 0
    for wrong in (["glove", "nope"], ["--set", "start.delay=1"], ["warp"]):
        assert knitrig("runs", "check", good, *wrong).status == 2
    assert good.read_bytes() == before


def test_compare_aligns_on_the_start(good, early):
    found = knitrig("compare", good, early, "--json").json
    assert found["settings"] == {"start.delay": [0.142, 0.06]}
    figures = {figure["name"]: figure["values"] for figure in found["figures"]}
    assert figures["clutch_2 first on"] == pytest.approx([0.142, 0.06], abs=1e-3)
    [page] = good.parent.glob("*_vs_*.html")
    assert page.read_text("utf-8").count("src=") == page.read_text("utf-8").count('src="data:') == 2
    with Record(good) as a, Record(early) as b:
        lines = overlay.close_up([a, b], [run["start"] for run in found["runs"]]).axes[0].lines
    rises = [np.interp(0.055, *line.get_data()) for line in lines]
    assert rises[0] == pytest.approx(rises[1], abs=0.02)
    assert rises[0] > 0.05
    assert knitrig("compare", good).status == 2


def test_the_labels_of_near_limits_do_not_overlap(good):
    with Record(good) as record:
        speed = plots.overview(record, record.summary()["checks"]).axes[1]
    boxes = [text.get_window_extent() for text in speed.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]


def test_a_format_1_record_opens_whole(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path)
    run = knitrig("runs", "show", path, "--json").json
    assert (run["verdict"], run["operator"], run["serial"]) == ("pass", "shift B", "A-17")
    assert [(each["fault"], each["on"]) for each in run["injections"]] == [("jam", True)]
    with Record(path) as record:
        for name, seen in run["inputs"].items():
            values = record.samples(name)[1]
            assert (len(values), values.max()) == (3968, seen["max"])
        assert (len([*record.events()]), len([*record.traffic()])) == (30, 1048)
    assert knitrig("runs", "check", path).status == 0
    assert "relay 1 (motor) on" in knitrig("runs", "traffic", path).out
    assert knitrig("runs", "report", path, tmp_path / "a.html").status == 0
    for shown in (knitrig("runs", "show", path).out, (tmp_path / "a.html").read_text("utf-8")):
        for text in ("shift B", "A-17", "New belt", "injected jam", "expected trip"):
            assert text in shown


def test_calibrations_and_mishaps_are_shown(tmp_path):
    made = {
        "zero": 0.012,
        "gain": 1.034,
        "residual": None,
        "date": "2025-02-01",
        "mode": "hardware",
    }
    timing = {"edges": 2, "worst_edge_lateness": 0.0042, "late_ticks": 0, "lost_samples": 17}
    header = {"mode": "hardware", "calibrations": {"torque": made}}
    path = finished_run(tmp_path, rate=10, result={"timing": timing}, **header)
    shown = knitrig("runs", "show", path).out
    assert "(calibrated 2025-02-01)" in shown
    assert "worst edge lateness: 4.20 ms, lost samples: 17" in shown
    knitrig("runs", "report", path)
    for text in ("0.012 N·m", "1.034", "2025-02-01", "Lost samples"):
        assert text in path.with_suffix(".html").read_text("utf-8")
