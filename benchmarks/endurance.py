"""Start-stop cycles through `knitrig run`: 1,000 against 100, and the report and exports of each.

Every command is a process of its own, so each figure is that command's peak memory or CPU time.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

from common import report

FEW, MANY = 100, 1000
CHECKS = (
    '{ input = "torque", during = "start", max = "2.8 N*m" }',
    '{ input = "torque", during = "start", measure = "rms", max = "2.8 N*m" }',
    '{ input = "speed", measure = "stopping-angle", max = "3 rad" }',
    '{ input = "speed", measure = "no-motion" }',
)
RSS_UNITS = 1e6 if sys.platform == "darwin" else 1e3
FORMATS = ("csv", "mat", "mf4", "tdms", "parquet")


class Cost(NamedTuple):
    megabytes: float
    seconds: float
    """Of CPU, which other work on the computer disturbs less than the clock."""


def knitrig(*arguments: object) -> Cost:
    command = [sys.executable, "-m", "knitrig", *map(str, arguments)]
    # A terminal, so that a run draws its progress bar.
    screen, terminal = os.openpty()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            while more := os.read(screen, 4096):
                shown = (shown + more)[-4096:]
        os.close(screen)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, (command, shown)
    return Cost(usage.ru_maxrss / RSS_UNITS, usage.ru_utime + usage.ru_stime)


def run(cycles: int, out: Path) -> Cost:
    """The glove automat with a short cycle: a low speed, and a belt damped to unwind at once."""
    steps = f'[{{ repeat = {cycles}, steps = [{{ do = "start" }}, {{ do = "stop" }}] }}]'
    settings = (
        "start.speed=100 rpm",
        "plant.shaft.belt.damping=0.1",
        "safety.unwound_for=50 ms",
        f"test.start-stop.steps={steps}",
        f"test.start-stop.checks=[{', '.join(CHECKS)}]",
    )
    return knitrig("run", "glove", "--out", out, *(f"--set={each}" for each in settings))


def costs(cycles: int, out: Path) -> dict[str, Cost]:
    found = {"run, report included": run(cycles, out)}
    [record] = out.glob("*.sqlite")
    found["runs report"] = knitrig("runs", "report", record)
    for suffix in FORMATS:
        found[f"runs export .{suffix}"] = knitrig("runs", "export", record, out / f"run.{suffix}")
    return found


def look_inside(out: Path) -> None:
    # Imported last: a child's peak memory counts what its parent held when it was made.
    from knitrig import Record, list_records

    [path] = out.glob("*.sqlite")
    with Record(path) as record:
        summary = record.summary()
        assert {check["occurrences"] for check in summary["checks"]} == {MANY}
        for name, seen in summary["inputs"].items():
            drawn = record.thinned(name)[1]
            missed = max(seen["max"] - drawn.max(), drawn.min() - seen["min"])
            report(f"Peak of {name} lost in thinning {seen['count']:,} samples", missed, "", "0")
    report("Simulated time", summary["duration"], "s")
    report("Size of the record", path.stat().st_size / 1e6, "MB")
    report("Size of the report", path.with_suffix(".html").stat().st_size / 1e6, "MB")
    for number in range(1999):
        os.link(path, out / f"{number}.sqlite")
    began = time.perf_counter()
    listed = sum(run["verdict"] == "pass" for run in list_records(out))
    report(f"Listing {listed:,} such records", time.perf_counter() - began, "s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        run(1, out / "warm")  # Compiles the solver if need be.
        few, many = costs(FEW, out / "few"), costs(MANY, out / "many")
        for name, cost in many.items():
            ratio = cost.megabytes / few[name].megabytes
            report(f"{name}: memory, {MANY:,} cycles over {FEW}", ratio, "x", "at most 1.1")
            report(f"  at {MANY:,} cycles", cost.megabytes, "MB")
            report(f"  at {MANY:,} cycles, CPU time", cost.seconds, "s")
        # The short runs are mostly start-up, so their difference needs a median to be steady.
        one, short = (
            median(run(cycles, out / "timed").seconds for _ in range(5)) for cycles in (1, FEW)
        )
        long = many["run, report included"].seconds
        ratio = (long - one) / (MANY - 1) / ((short - one) / (FEW - 1))
        report(f"run: time a cycle, {MANY:,} cycles over {FEW}", ratio, "x", "about 1")
        look_inside(out / "many")


if __name__ == "__main__":
    main()
