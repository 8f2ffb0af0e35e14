"""A first run in a new environment, with the user's cache kept and with none, beside a warm one.

Run `python benchmarks/first_run.py [ROUNDS]` on a quiet machine. The exit status is 1 if a target
is missed.

A new environment is a copy of knitrig's packages at a new path, with their bytecode made as pip
makes it; the libraries are this Python's. With no cache, the home folder is empty, so Matplotlib
lists the fonts anew too. A warm run is the second one there. Times are wall time, the median of
the rounds. The job is the two commands of examples/glove-line's workflow.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import report

ROOT = Path(__file__).resolve().parents[1]
ALL = ["knitrig", "run", "rig.toml", "--all", "--junit", "runs/rig.xml"]
CASES = {
    "knitrig run glove": [["knitrig", "run", "glove"]],
    "the example's first command": [ALL],
    "the example's whole job": [ALL, ["pytest", "--junitxml", "runs/pytest.xml"]],
}
TARGETS = {"the cache kept": 1.5, "no cache": 2.5}


def new_environment(folder: Path) -> Path:
    for marker in ROOT.glob("*/py.typed"):
        package = marker.parent
        shutil.copytree(package, folder / package.name, ignore=lambda *_: ["__pycache__"])
    compileall.compile_dir(folder, quiet=1)
    return folder


def seconds(commands: list[list[str]], packages: Path, home: Path) -> float:
    settings = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(packages)}
    with tempfile.TemporaryDirectory() as folder:
        project = shutil.copytree(ROOT / "examples" / "glove-line", Path(folder, "project"))
        began = time.perf_counter()
        for command in commands:
            whole = [sys.executable, "-m", *command]
            subprocess.run(whole, cwd=project, env=settings, capture_output=True, check=True)
        return time.perf_counter() - began


def one_round(commands: list[list[str]], first: Path, second: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as home:
        places = {"no cache": first, "warm": first, "the cache kept": second}
        taken = {name: seconds(commands, place, Path(home)) for name, place in places.items()}
        assert len([*Path(home).rglob("solver-*")]) == 1, "the environments share one solver"
        return taken


def main(rounds: int) -> bool:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        places = [new_environment(Path(folder, name)) for name in ("first", "second")]
        for title, commands in CASES.items():
            taken = [one_round(commands, *places) for _ in range(rounds)]
            median = {name: statistics.median(each[name] for each in taken) for name in taken[0]}
            report(f"{title}, warm", median["warm"], "s")
            for name, most in TARGETS.items():
                ratio, words = median[name] / median["warm"], f"{name} ({median[name]:.2f} s)"
                report(f"  first, with {words}", ratio, "times", f"at most {most}")
                met &= ratio <= most
    return met


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 3) else 1)
