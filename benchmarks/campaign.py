"""A thinned campaign through `knitrig run`, against one a tenth as long.

`python benchmarks/campaign.py [CYCLES] [--short]`. The cycle is the glove automat's own: a start
to full speed, half a second's run, a stop, and the wait for the belt. `--short` starts to 100 rpm
on a damped belt, and so has a twentieth of the samples. Each command is a process of its own.
"""

import argparse
import tempfile
from pathlib import Path

from common import report
from endurance import Cost, knitrig

CYCLE = '[{ do = "start" }, { hold = "0.5 s" }, { do = "stop" }]'
CHECKS = (
    '{ input = "torque", during = "start", max = "2.8 N*m", stop = true }',
    '{ input = "speed", measure = "stopping-time", drift = "50 %" }',
)
SHORT = ("start.speed=100 rpm", "plant.shaft.belt.damping=0.1", "safety.unwound_for=50 ms")


def run(cycles: int, short: bool, out: Path) -> dict[str, Cost]:
    settings = (
        f"test.start-stop.steps=[{{ repeat = {cycles}, steps = {CYCLE} }}]",
        f"test.start-stop.checks=[{', '.join(CHECKS)}]",
        "test.start-stop.waveforms.every=100",
        *(SHORT if short else ()),
    )
    found = {"run": knitrig("run", "glove", "--out", out, *(f"--set={s}" for s in settings))}
    [record] = out.glob("*.sqlite")
    found["runs report"] = knitrig("runs", "report", record)
    found["runs certificate"] = knitrig("runs", "certificate", record)
    found["runs cycles"] = knitrig("runs", "cycles", record, "--csv", out / "cycles.csv")
    rows = (out / "cycles.csv").read_text().splitlines()[1:]
    assert [int(row.partition(",")[0]) for row in rows] == [*range(1, cycles + 1)]
    return found


def size(folder: Path, pattern: str = "*.sqlite") -> int:
    return sum(path.stat().st_size for path in folder.glob(pattern))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cycles", nargs="?", type=int, default=10_000, help="at least 100")
    parser.add_argument("--short", action="store_true")
    given = parser.parse_args()
    counts = 6, max(given.cycles // 10, 10), given.cycles
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, str(count)) for count in counts]
        knitrig("run", "glove", "--out", Path(name, "warm"))  # Compiles the solver if need be.
        least, few, many = (run(n, given.short, f) for n, f in zip(counts, folders, strict=True))
        size_of_many = size(folders[2])
        more = (size_of_many - size(folders[1])) / (counts[2] - counts[1])
        report(
            f"Record of {counts[2]:,} cycles", size_of_many / counts[2] / 1e3, "kB a cycle", "30"
        )
        report("  each further cycle", more / 1e3, "kB", "10")
        report("Size of the report", size(folders[2], "*start-stop.html") / 1e6, "MB")
    over = f"{counts[2]:,} cycles over {counts[1]:,}"
    for command, cost in many.items():
        report(
            f"{command}: memory, {over}", cost.megabytes / few[command].megabytes, "x", "about 1"
        )
        report("  CPU time", cost.seconds, "s")
    early, late = (
        (costs["run"].seconds - least["run"].seconds) / (count - counts[0])
        for costs, count in ((few, counts[1]), (many, counts[2]))
    )
    report(f"run: time a cycle, {over}", late / early, "x", "about 1")


if __name__ == "__main__":
    main()
