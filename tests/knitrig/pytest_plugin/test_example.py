"""The example project, copied out of the checkout and run as its workflow says."""

import os
import re
import shlex
import shutil
import subprocess
import sys

from junitparser import JUnitXml

from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "glove-line"


def test_the_workflow_s_commands_pass_outside_the_checkout(tmp_path):
    copy = shutil.copytree(EXAMPLE, tmp_path / "project", ignore=shutil.ignore_patterns("runs"))
    workflow = (copy / ".github/workflows/rig.yml").read_text(encoding="utf-8")
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "PYTHONPATH"))
    }
    for line in re.findall(r"run: ((?:knitrig|pytest) .*)", workflow):
        command = [sys.executable, "-m", *shlex.split(line)]
        ran = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
    counts = {
        path.stem: [
            (s.tests, s.failures + s.errors, s.skipped) for s in JUnitXml.fromfile(str(path))
        ]
        for path in copy.glob("runs/*.xml")
    }
    assert counts == {"rig": [(2, 0, 0)], "pytest": [(5, 0, 1)]}
