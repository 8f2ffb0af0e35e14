"""Follows the paths that have their reader write files, in order and from an empty folder.

The modeller's has a test of its own, and tests/knitrig/bench/outside runs the PLC's example.
"""

import re
import shlex
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name
from xml.etree import ElementTree

import pytest

from knitrig import load_rig
from knitrig_ground.registry import REGISTRIES
from tests.knitrig.cli.commands import knitrig
from tests.support import ROOT

pytest_plugins = ["pytester"]

STEP = re.compile(
    r"(?:([Ss]ave as|Add to) `(\S+)`:\s+(?:<!--.*\s+)?)?^```(\w+)\n((?s:.*?))^```$", re.MULTILINE
)


def follow(name, **programs):
    page = (ROOT / "docs/paths" / name).read_text("utf-8")
    for verb, file, kind, body in STEP.findall(page):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            with Path(file).open("a" if verb == "Add to" else "x", encoding="utf-8") as out:
                out.write(body)
            continue
        assert kind == "sh", "say which file this block is"
        for program, *words in map(shlex.split, body.splitlines()):
            if program == "knitrig":
                status, out, err = knitrig(*words)
                assert status == 0, out + err
            else:
                programs[program](*words)


def test_the_ci_team(pytester):
    def run_pytest(*words):
        pytester.runpytest_inprocess(*words, "-p", "no:cacheprovider").assert_outcomes(passed=1)

    follow("ci.md", pytest=run_pytest)
    cases = ElementTree.parse("runs/rig.xml").iter("testcase")
    assert [case.get("name") for case in cases] == ["start-stop", "restart", "jam"]
    assert "requirements.txt" in Path(".github/workflows/rig.yml").read_text("utf-8")
    assert Path("requirements.txt").exists()


@pytest.fixture
def pip(tmp_path, monkeypatch):
    """Registers the folder's entry points. .ci/wheel installs a plugin in earnest."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def install(*words):
        assert words == ("install", "-e", ".")
        project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
        for name, target in project["entry-points"]["knitrig.starts"].items():
            starts.register(name, resolve_name(target), target.partition(":")[0])

    load_rig("glove")
    starts = REGISTRIES["knitrig.starts"]
    yield install
    for name in starts.plugins():
        starts.unregister(name)
    sys.modules.pop("three_step", None)


def test_the_plugin_author(pip):
    follow("plugin.md", pip=pip)
    # Half a period of the belt's swing, as for the shipped two-section start.
    gap = load_rig("tuned.toml").resolved()["start"]["three-step"]["gap"]
    assert gap == pytest.approx(0.142, abs=0.01)
