"""Whole virtual runs, with their 1 kHz stream, polling and record, beside commit aa5e3f7.

`python benchmarks/virtual_run.py [ROUNDS] [--hold SECONDS] [--cycles N]`, in a clone with its
history. Each code has a process of its own, and the two take turns. The figures are medians, by
the wall clock, after one run that loads the solver.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import peak_megabytes, report

import knitrig

ROOT = Path(__file__).resolve().parents[1]
CASE = ROOT / "tests" / "cases" / "glove-bench.toml"
PEER = "aa5e3f7"


def serve(source: Path) -> None:
    """Run the steps on each line of the input, and print what that took."""
    assert Path(knitrig.__file__).is_relative_to(source), knitrig.__file__
    for line in sys.stdin:
        rig = knitrig.load_rig(CASE, {"test.start-stop.steps": json.loads(line)})
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            result = knitrig.run_test(rig, options=knitrig.RunOptions(out=out))
            took = time.perf_counter() - began
        assert result.verdict == "pass"
        print(json.dumps([took, result.summary()["duration"], peak_megabytes()]), flush=True)


@contextmanager
def worker(source: Path) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, __file__, "--serve", str(source)]
    pipe, env = subprocess.PIPE, os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as process:
        yield process


def run(process: subprocess.Popen[str], steps: list[dict[str, object]]) -> list[float]:
    """Seconds taken, seconds simulated, and the process's peak memory."""
    assert process.stdin and process.stdout
    print(json.dumps(steps), file=process.stdin, flush=True)
    return list(json.loads(process.stdout.readline() or sys.exit("a run failed; see above")))


def cycle(hold: float) -> list[dict[str, object]]:
    return [{"do": "start"}, {"hold": hold}, {"do": "stop"}]


def command_line(out: str) -> None:
    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    whole = min(seconds("-m", "knitrig", "run", "glove", "--out", out) for _ in range(3))
    imports = min(seconds("-c", "import matplotlib.figure, pydantic") for _ in range(3))
    report("knitrig run glove, report included", whole, "s", "a few seconds")
    report("  over importing Matplotlib and pydantic", whole / imports, "x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", nargs="?", type=int, default=5)
    parser.add_argument("--hold", type=float, default=60.0)
    parser.add_argument("--cycles", type=int, default=8)
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        return serve(given.serve)
    cases: dict[str, list[dict[str, object]]] = {
        f"A hold of {given.hold:g} s": cycle(given.hold),
        f"{given.cycles} start-stop cycles": [{"repeat": given.cycles, "steps": cycle(0.5)}],
    }
    archive = subprocess.check_output(["git", "archive", PEER], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name:
        old = Path(name).resolve()
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        with worker(ROOT) as ours, worker(old) as peer:
            for each in (ours, peer):
                run(each, cycle(0.5))
            for title, steps in cases.items():
                rounds = [(run(ours, steps), run(peer, steps)) for _ in range(given.rounds)]
                speeds = [(now[1] / now[0], then[1] / then[0]) for now, then in rounds]
                report(title, statistics.median(s[0] for s in speeds), "x real time", "aim 250")
                report(f"  at {PEER}", statistics.median(s[1] for s in speeds), "x real time")
                report("  ratio", statistics.median(a / b for a, b in speeds), "x", "at least 2")
            took = statistics.median(now[0] for now, _ in rounds)
            report("  one cycle, with its row", took / given.cycles, "s")
            report("Peak memory", rounds[-1][0][2], "MB", "under 300")
        return command_line(name)


if __name__ == "__main__":
    main()
