"""Plant-only sweeps: beside the bare solver, and on two cores.

Run `python benchmarks/sweep_speed.py` on a quiet machine. The exit status is 1 if a target is
missed. `--one-core` leaves out the second core.

"Bare" is the solver with nothing around it: for each point, a plant that was built and given its
switch times beforehand is advanced in one call over the same simulated time, tracking the same
channels. Nothing is built, searched for, read or written inside its time. The sweep's time is the
whole of `knitrig.sweep` on one worker, with its journal and table. Both are CPU time. The gain
from the second core is wall time, and includes starting the second worker.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from common import report

import knitrig
from knitrig.studies.cycle.plan import DELAY, HOLD, plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.variants import varied
from plant_models.plant import Plant

BELT, RESISTANCE = "plant.shaft.belt.stiffness", "plant.inertia.machine.resistance"
BRAKE = "plant.brake.main_brake.sections.brake"
GRID = {DELAY: "0..400 ms:40", BELT: "1..3:25"}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "glove start, a grid of delay and belt": ("glove", {"grid": GRID}),
    "glove start, Monte Carlo": (
        "glove",
        {"sample": {BELT: "20 %", RESISTANCE: "2 %"}, "samples": 1000},
    ),
    "circular start and stop, a grid of brakes": ("circular", {"grid": {BRAKE: "20..100:500"}}),
    "warp start, Monte Carlo": (
        "warp",
        {"sample": {BELT: "20 %"}, "samples": 500, "during": "start"},
    ),
    "glove, only the first 0.5 s, Monte Carlo": (
        "glove",
        {
            "sample": {BELT: "20 %"},
            "samples": 2000,
            "duration": 0.5,
            "switches": {"motor": [0], "clutch_1": [0], "clutch_2": [0.142]},
        },
    ),
}


def swept(rig: str, options: dict[str, Any], workers: int) -> knitrig.Sweep:
    with tempfile.TemporaryDirectory() as folder:
        return knitrig.sweep(rig, **options, workers=workers, out=folder)


def prepared(name: str, options: dict[str, Any], done: knitrig.Sweep) -> list[tuple[Plant, float]]:
    """For each point, its plant at time 0 with all switches waiting, and when to end."""
    plan = plan_cycle(knitrig.load_rig(name), done.points.paths, options.get("during"))
    channels = plan.loads if "duration" in options else Cycle(plan).channels
    plants = []
    for row in done.rows():
        values = {path: row[path] for path in done.points.paths if path != DELAY}
        plant = Plant(varied(plan.plant, values), channels=channels)
        drive = plan.plant.outputs - {"brake"}
        for output in sorted(drive):
            plant.switch(output, True, at=row.get(DELAY, plan.delay) * (output == "clutch_2"))
        end = options.get("duration") or row["run_up_time"] - plan.link.start_lag
        if "stop_time" in row:
            for output in sorted(drive):
                plant.switch(output, False, at=end + HOLD + plan.link.lags[output, False])
            plant.switch(
                "brake", True, at=end + HOLD + plan.drive.stop.lead + plan.link.lags["brake", True]
            )
            end += HOLD + row["stop_time"] + plan.still_for
        plants.append((plant, end))
    return plants


def timed(run: Callable[[], Any], clock: Callable[[], float]) -> tuple[float, Any]:
    began = clock()
    result = run()
    return clock() - began, result


def beside_bare(title: str, name: str, options: dict[str, Any]) -> bool:
    plants, ours, bare = prepared(name, options, swept(name, options, 1)), [], []
    for _ in range(5):
        ours.append(timed(partial(swept, name, options, 1), time.process_time)[0])
        copies = [(plant.copy(), end) for plant, end in plants]
        bare.append(timed(lambda c=copies: [p.advance(end) for p, end in c], time.process_time)[0])
    each = f"{min(ours) / len(plants) * 1e6:.0f} µs a point"
    report(f"{title} ({each})", min(bare) / min(ours), "of bare speed", "at least 0.5")
    return min(bare) / min(ours) >= 0.5


def second_core() -> bool:
    options = {"grid": {DELAY: "0..400 ms:200", BELT: "1..3:100"}}
    runs = {n: [timed(partial(swept, "glove", options, n), time.perf_counter)] for n in (1, 2)}
    for n in runs:
        runs[n].append(timed(partial(swept, "glove", options, n), time.perf_counter))
    one, two = (min(spent for spent, _ in runs[n]) for n in (1, 2))
    same = np.array_equal(runs[1][0][1].values, runs[2][0][1].values, equal_nan=True)
    report("20 000 glove starts, one worker", one, "s")
    report("  gain from the second core", one / two, "times", "at least 1.7")
    print(f"  the results are {'the same, bit for bit' if same else 'DIFFERENT'}")
    return same and one / two >= 1.7


if __name__ == "__main__":
    met = [beside_bare(title, *case) for title, case in CASES.items()]
    sys.exit(0 if all([*met, "--one-core" in sys.argv or second_core()]) else 1)
