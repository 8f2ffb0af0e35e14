"""The plots and the report."""

import base64
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from knitrig.records import overlay, plots
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.report import write_report
from knitrig.records.timeline import Timeline
from tests.knitrig.records.runs import CHECK, finished_run, new_writer

FAILED = CHECK | {"passed": False, "max": 2.5, "message": "2.56 N·m is above 2.5 N·m"}


def images(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    return [ElementTree.fromstring(base64.b64decode(image)) for image in found]


def test_a_failed_run_is_one_page_that_needs_no_other_file(tmp_path):
    result = {"verdict": "fail", "checks": [FAILED], "timing": {"worst_edge_lateness": 0.0012}}
    path = finished_run(tmp_path, result=result)
    report = write_report(path)
    page = report.read_text(encoding="utf-8")
    assert set(tmp_path.iterdir()) == {path, path.with_suffix(".html")}
    for text in ("SIMULATED", "1 of 1 check failed", FAILED["message"], "0.4420", "1.200 ms"):
        assert text in page
    assert "delay = 0.142" in page
    assert len(images(page)) == len(re.findall(r"\b(src|href)=|url\(", page)) == 3


def test_users_text_stays_text(tmp_path):
    name = "<i>$\\x$--\x01編"
    writer = new_writer(tmp_path, {name: name}, rig_name=name, notes=name, rig={name: name})
    writer.samples(name, [0, 1], [1, 2])
    writer.event(0.5, "switch", {"output": name, "on": True})
    fault = {"time": 1, "cause": name, "message": name, "advice": "Free the carriage."}
    check = FAILED | {"name": name, "input": name, "unit": name}
    writer.finish({"verdict": "fault", "fault": fault, "checks": [check]})
    page = write_report(writer.path).read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "&lt;i&gt;$\\x$" in page
    assert "Free the carriage." in page
    assert len(images(page)) == 2


def test_an_empty_interrupted_run_has_a_report(tmp_path):
    writer = new_writer(tmp_path, {}, mode="hardware")
    writer.close()
    page = write_report(writer.path, tmp_path / "new" / "r.html").read_text(encoding="utf-8")
    assert "Interrupted" in page
    assert "HARDWARE" in page
    assert "SIMULATED" not in page
    before = writer.path.read_bytes()
    for target in (writer.path, writer.path / "r.html"):
        with pytest.raises(RecordError, match="Cannot write the report"):
            write_report(writer.path, target)
    assert writer.path.read_bytes() == before


def test_the_overview_shows_rpm_limits_and_trips(tmp_path):
    rig = {"trip": {"overload": {"input": "torque", "above": 3.5}}}
    with Record(finished_run(tmp_path, rig=rig)) as record:
        torque, speed, lanes = plots.overview(record, [CHECK]).axes
    assert speed.get_ylabel() == "speed (rpm)"
    assert max(speed.lines[0].get_ydata()) == pytest.approx(146 * 60 / (2 * math.pi))
    assert torque.collections[0].get_segments()[0].tolist() == [[0, 2.8], [3, 2.8]]
    assert list(torque.lines[1].get_ydata()) == [3.5, 3.5]
    assert torque.get_xlim() == lanes.get_xlim() == (0, 4.199)


def test_a_switch_is_a_bar_that_ends_when_it_opens_or_falls_silent(tmp_path):
    writer = new_writer(tmp_path, {"torque": "N*m", "guard": ""})
    times = np.r_[0:101, 200:401] / 100
    writer.samples("guard", times.tolist(), (times < 3).astype(float).tolist())
    writer.close()
    with Record(writer.path) as record:
        _, lanes = plots.overview(record).axes
        _, compared = overlay.whole([record, record], [0, 0]).axes
    bars = [path.get_extents().intervalx.tolist() for path in lanes.collections[-1].get_paths()]
    assert bars == [[0, 1], [2, 3]]
    assert {axes.get_yticklabels()[-1].get_text() for axes in (lanes, compared)} == {"guard closed"}


def test_silence_is_a_gap_and_a_check_without_samples_still_has_a_plot(tmp_path):
    writer = new_writer(tmp_path)
    writer.samples("torque", [0, 0.01, 0.02, 1, 1.01], [1] * 5)
    writer.close()
    with Record(writer.path) as record:
        drawn = plots.overview(record).axes[0].lines[0].get_ydata()
        empty = FAILED | {"input": "speed", "value": None, "time": None, "window": None}
        figure = plots.failed_check(record, empty)
    assert np.flatnonzero(np.isnan(drawn)).tolist() == [3]
    assert figure.axes[0].texts[0].get_text() == "no samples"


def test_a_fault_ends_a_phase_and_an_output_left_on_lasts_to_the_end(tmp_path):
    writer = new_writer(tmp_path)
    writer.event(0, "switch", {"output": "motor", "on": False})
    writer.event(1, "phase", {"phase": "start", "edge": "begin"})
    writer.event(1, "switch", {"output": "motor", "on": True})
    writer.event(2, "fault", {})
    writer.event(3, "phase", {"phase": "start", "edge": "end"})
    writer.close()
    with Record(writer.path) as record:
        timeline = Timeline.of(record)
    assert (timeline.phases, timeline.outputs["motor"]) == ({"start": [(1, 2)]}, [(1, 3)])


def test_a_thousand_cycles_make_a_small_report(tmp_path):
    report = write_report(finished_run(tmp_path, cycles=1000, rate=20))
    assert "7968 more are in the record" in report.read_text(encoding="utf-8")
    assert report.stat().st_size < 1_000_000
