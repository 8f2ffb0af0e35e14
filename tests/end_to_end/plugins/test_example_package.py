"""examples/mill-plugin, registered by calls. .ci/wheel installs it, for its entry points."""

import ast
import asyncio
import pkgutil
import sys
import tomllib
from contextlib import contextmanager

import pytest

import knitrig
from knitrig.server.http.jobs import Jobs
from knitrig.server.station.adjustments import adjustable
from knitrig_ground.registry import REGISTRIES
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "mill-plugin"
RIG, GAP = EXAMPLE / "mill.toml", "start.three-step.gap"
CALLS = {"starts": "start", "measures": "measure", "families": "family"}


@contextmanager
def plugged_in():
    """Its folder is on no other process's path."""
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    points = [(group, *point) for group in groups for point in groups[group].items()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "path", [*sys.path, str(EXAMPLE)])
        for group, name, target in points:
            register = getattr(knitrig, f"register_{CALLS[group.removeprefix('knitrig.')]}")
            register(name, pkgutil.resolve_name(target))
    try:
        yield
    finally:
        for group, name, _ in points:
            REGISTRIES[group].unregister(name)


def test_it_uses_public_names_only():
    nodes = [n for file in EXAMPLE.rglob("*.py") for n in ast.walk(ast.parse(file.read_text()))]
    others = {"annotated_types", "numpy", "pathlib", "pydantic", "typing"}
    used = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module == "knitrig":
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.module in others
        elif isinstance(node, ast.Import):
            assert {alias.name for alias in node.names} <= others
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
    assert {"Strategy", "Measure", "Family"} <= used <= set(dir(knitrig))


def test_its_records_open_report_export_and_compare_without_it(tmp_path):
    with plugged_in():
        rigs = [knitrig.load_rig(RIG, {GAP: gap}) for gap in (0.142, 0.02)]
        options = knitrig.RunOptions(out=tmp_path, traffic=True)
        good, bad = (knitrig.run_test(rig, None, options) for rig in rigs)
        assert "three-step" in adjustable(rigs[0], rigs[0])["start.mode"].choices
    assert (good.verdict, bad.verdict) == ("pass", "fail")
    with knitrig.Record(good.record) as record:
        on = {s["output"]: s["time"] for s in record.summary()["switches"] if s["on"]}
        assert on["clutch_1"] - on["motor"] == pytest.approx(0.1, abs=1e-3)
        assert on["clutch_2"] - on["clutch_1"] == pytest.approx(0.142, abs=1e-3)
    knitrig.write_report(good.record, tmp_path / "report.html")
    assert "steepness of torque" in (tmp_path / "report.html").read_text("utf-8")
    knitrig.export_record(good.record, tmp_path / "run.csv")
    assert "speed" in (tmp_path / "run.csv").read_text("utf-8").partition("\n")[0]
    assert GAP in str(knitrig.compare_records([good.record, bad.record]))
    assert b"SPD?".hex(" ") in str(list(knitrig.decode_traffic(good.record)))


def test_it_travels_to_a_child_process():
    def load_there(rig):
        """A rig loads only where its start, its measure and its family are all known."""
        return knitrig.load_rig(rig, {GAP: 0.14}).start.strategy

    with plugged_in():
        rig = knitrig.load_rig(RIG)
        there = asyncio.run(Jobs().run(load_there, rig))
    assert type(there) is type(rig.start.strategy) and there.gap == 0.14
