"""What tests of every area share."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def need(program):
    """The path of a system program; without it the test skips, and says which."""
    found = shutil.which(program, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if found is None:
        pytest.skip(f"needs the program {program}")
    return found
