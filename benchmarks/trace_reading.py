"""A clean CSV of a million rows, against NumPy's `loadtxt`: trace_reading.py [ROWS]

Each reading has a process of its own, so that its peak memory is its own. Times are CPU times,
without imports; the memory is that of the whole process.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import peak_megabytes, report

WAYS = ("numpy", "trace", "fit")


def write(file: Path, rows: int) -> None:
    dice = np.random.default_rng(0)
    with file.open("w") as out:
        out.write("time,torque,speed,motor,clutch_1,clutch_2\n")
        for first in range(0, rows, 10_000):
            times = np.arange(first, min(first + 10_000, rows)) / 1000
            sensed = dice.normal([2.5, 140], [0.1, 1], (len(times), 2))
            table = np.column_stack([times, sensed, times > 0.1, times > 0.1, times > 0.242])
            np.savetxt(out, table, "%.3f,%.6f,%.5f,%d,%d,%d")


def read(way: str, file: str) -> None:
    from knitrig import CsvOptions, load_rig, read_trace
    from knitrig.studies.fitting import sources

    rig, began = load_rig("glove"), time.process_time()
    if way == "numpy":
        rows = len(np.loadtxt(file, delimiter=",", skiprows=1))
    elif way == "trace":
        rows = len(read_trace(file).channel("torque").values)
    else:
        rows = len(sources.read_trace(rig, file, CsvOptions()).inputs["torque"][1])
    print(time.process_time() - began, peak_megabytes(), rows)


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(file := Path(folder, "log.csv"), rows)
        runs = [
            [subprocess.check_output([sys.executable, __file__, way, file]).split() for way in WAYS]
            for _ in range(3)
        ]
    (peer, _, _), *ours = figures = np.median(np.array(runs, float), axis=0)
    assert np.all(figures[:, 2] == rows)
    report(f"{rows} rows: NumPy", peer, "s")
    for way, (took, memory, _) in zip(WAYS[1:], ours, strict=True):
        report(f"{rows} rows: as `{way}` reads them", took / peer, "times NumPy", "at most 3")
        report(f"{rows} rows: as `{way}` reads them, peak memory", memory, "MB", "under 250")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        read(*sys.argv[1:])
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
