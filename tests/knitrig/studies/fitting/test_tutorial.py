"""Runs the commands of docs/paths/modeller.md, and holds the page to what it says."""

import re
import shlex
from pathlib import Path

import numpy as np
from pytest import approx
from scipy.optimize import minimize_scalar

from knitrig import Record, load_rig
from tests.knitrig.cli.commands import knitrig
from tests.knitrig.studies.fitting.glove import scipy_solver
from tests.support import ROOT

PAGE = (ROOT / "docs/paths/modeller.md").read_text(encoding="utf-8")


def commands():
    for block in re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL):
        yield from map(shlex.split, block.replace("\\\n", " ").splitlines())


def recorded(folder):
    """The true peak of a run, which has none of the sensor's noise, and its plant."""
    [path] = Path(folder).glob("*.sqlite")
    with Record(path) as record:
        return record.summary()["plant"]["belt.torque"]["max"], record.header["rig"]["plant"]


def lowest_peak(plant):
    """By SciPy alone, over more than a whole period of the held belt."""

    def peak(delay):
        switches = [(0.0, "motor", True), (0.0, "clutch_1", True), (delay, "clutch_2", True)]
        times = np.arange(0, delay + 0.3, 2e-4)
        return scipy_solver(plant, switches, times, ["belt.torque"], tolerance=1e-7).max()

    near = min(np.arange(0.02, 0.45, 0.02), key=peak)
    return minimize_scalar(peak, bounds=(near - 0.02, near + 0.02), options={"xatol": 1e-4}).fun


def test_the_peak_ends_within_one_percent_of_the_best(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for program, *words in commands():
        expanded = [
            found for word in words for found in (Path().glob(word) if "*" in word else [word])
        ]
        outcome = knitrig(*expanded)
        assert (program, outcome.status) == ("knitrig", 0), outcome.out + outcome.err
    (before, machine), (after, same_machine) = recorded("before"), recorded("after")
    assert machine == same_machine != load_rig("rig.toml").resolved()["plant"]
    best = lowest_peak(load_rig("machine.toml").plant)
    assert after == approx(best, rel=0.01) and before > 1.05 * best
    told = [float(peak) for peak in re.findall(r"about ([\d.]+) N·m", PAGE)]
    assert told == approx([before, after], abs=0.01)
    delay = int(re.search(r"to about (\d+) ms", PAGE)[1]) / 1000
    assert load_rig("tuned.toml").start.delay == approx(delay, abs=0.002)
