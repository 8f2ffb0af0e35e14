"""`knitrig run RIG --all` on every core, beside the same on one.

Run `python benchmarks/run_all.py [ROUNDS]` on a quiet machine. Times are wall time for the whole
command, the least of the rounds. The exit status is 1 if the results differ, or if the smallest
suite is more than a tenth slower.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import report

from knitrig_ground.processes import cores

LONG = [f'--set=test.long-{n}.steps=[{{do="start"}},{{hold=60}},{{do="stop"}}]' for n in range(12)]
SMALL = "the example's two tests"
CASES = {
    SMALL: [str(Path(__file__).parents[1] / "examples" / "glove-line" / "rig.toml")],
    "glove-faults": ["glove-faults"],
    "glove, with twelve holds of a minute": ["glove", *LONG],
}


def timed(arguments: list[str], workers: int) -> tuple[float, Any]:
    command = [sys.executable, "-m", "knitrig", "run", *arguments, "--all", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run([*command, f"--workers={workers}"], cwd=folder, capture_output=True)
        spent = time.perf_counter() - began
    tests = json.loads(done.stdout)["tests"]
    return spent, [done.returncode, *(test | {"record": "", "started": ""} for test in tests)]


def main(rounds: int) -> bool:
    met = True
    for title, arguments in CASES.items():
        runs = [[timed(arguments, workers) for workers in (1, cores())] for _ in range(rounds)]
        one, every = (min(pair[n][0] for pair in runs) for n in (0, 1))
        same = all(found == runs[0][0][1] for pair in runs for _, found in pair)
        report(f"{title}, one worker", one, "s")
        report(f"  gain from {cores()} cores", one / every, "times")
        print(f"  the results are {'the same' if same else 'DIFFERENT'}")
        met &= same and (title != SMALL or every <= 1.1 * one)
    return met


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 2) else 1)
