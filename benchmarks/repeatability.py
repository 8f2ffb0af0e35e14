"""Runs the example project's tests again and again under CPU load, and compares the records.

python benchmarks/repeatability.py [RUNS]
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from common import report

from knitrig import Record

EXAMPLE = Path(__file__).parents[1] / "examples" / "glove-line"
CORES = os.cpu_count() or 1
# Those of a user's project; the others that are installed here only take time to load.
PLUGINS = ("--disable-plugin-autoload", "-p", "asyncio", "-p", "knitrig")
# It ends by itself if this script is killed.
SPIN = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: sum(range(100_000))"


@contextmanager
def load(count: int) -> Iterator[None]:
    spinners = [subprocess.Popen([sys.executable, "-c", SPIN]) for _ in range(count)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def digest(path: Path) -> tuple[str, str]:
    """A test's name, and a hash of its every sample, event, check and verdict."""
    hashed = hashlib.sha256()
    with Record(path) as record:
        for name in record.units:
            for times, values in record.chunks(name):
                hashed.update(times.tobytes() + values.tobytes())
        summary = record.summary()
        judged = [summary[key] for key in ("verdict", "fault", "checks", "timing", "plant")]
        hashed.update(json.dumps([list(record.events()), judged]).encode())
    return summary["test"], hashed.hexdigest()


def run_once(seed: int) -> tuple[tuple[str, str], ...]:
    """In a fresh copy and fresh processes. Raises unless all tests pass."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "project")
        shutil.copytree(EXAMPLE, copy, ignore=shutil.ignore_patterns("runs"))
        for command in (
            ("knitrig", "run", "rig.toml", "--all", f"--seed={seed}"),
            ("pytest", "-q", *PLUGINS, f"--knitrig-seed={seed}"),
        ):
            ran = subprocess.run([sys.executable, "-m", *command], cwd=copy, capture_output=True)
            if ran.returncode:
                sys.exit(f"{command[0]} failed:\n{(ran.stdout + ran.stderr).decode()}")
        return tuple(sorted(digest(path) for path in copy.glob("runs/*.sqlite")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=200)
    parser.add_argument("--spinners", type=int, default=CORES, help="0 if it is busy already")
    runs, spinners = vars(parser.parse_args()).values()
    quiet, other_seed = run_once(0), run_once(1)
    with load(spinners), ThreadPoolExecutor(CORES) as pool:
        results = Counter(pool.map(run_once, [0] * runs))
        report(f"Load average over 15 minutes, on {CORES} cores", os.getloadavg()[2], "")
    changed = len(set(other_seed) - set(quiet))
    report("Tests in each run", len(quiet), "")
    report("Of those, changed by another seed (the hash can tell)", changed, "", "all")
    report(f"Of {runs} runs under load, identical to a quiet one", results[quiet], "", "all")
    sys.exit(0 if results[quiet] == runs and changed == len(quiet) > 0 else 1)


if __name__ == "__main__":
    main()
