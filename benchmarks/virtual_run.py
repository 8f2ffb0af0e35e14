"""A whole virtual run, with its 1 kHz stream, polling and record, against the wall clock."""

import subprocess
import sys
import tempfile
import time

from common import peak_megabytes, report

import knitrig

CYCLE = [{"do": "start"}, {"hold": 10}, {"do": "stop"}]


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        options = knitrig.RunOptions(out=out)
        knitrig.run_test("glove", options=options)
        rig = knitrig.load_rig("glove", {"test.start-stop.steps": CYCLE * 10})
        ratios = []
        for _ in range(3):
            began = time.perf_counter()
            result = knitrig.run_test(rig, options=options)
            ratios.append(result.summary()["duration"] / (time.perf_counter() - began))
            assert result.verdict == "pass"
        report("Virtual run, median of 3", sorted(ratios)[1], "x real time", "at least 20, aim 100")
        report("Peak memory", peak_megabytes(), "MB", "under 300")

        def seconds(*arguments: str) -> float:
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
            return time.perf_counter() - began

        run = min(seconds("-m", "knitrig", "run", "glove", "--out", out) for _ in range(3))
        imports = min(seconds("-c", "import matplotlib.figure, pydantic") for _ in range(3))
        report("knitrig run glove, report included", run, "s", "a few seconds")
        report("  over importing Matplotlib and pydantic", run / imports, "x")


if __name__ == "__main__":
    main()
