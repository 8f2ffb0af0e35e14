"""The solver's speed: beside MuJoCo and SciPy, on each shipped plant, and as plants grow.

Run `python benchmarks/solver_speed.py`. Times are CPU time on one core, the best of several
rounds. The exit status is 1 if a target is missed.
"""

import os
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import solver_peers as peers

from plant_models.elements import Drivetrain
from plant_models.plant import ACCURACY, Plant
from plant_models.simulate import simulate
from rig_configs.loader import load_rig, shipped_rigs

Run = Callable[[], object]
PEAK, PEAK_ERROR = ["belt.torque"], 1e-4
GLOVE = Drivetrain.model_validate(
    {
        "inertia": {
            "drive": {"inertia": peers.DRIVE},
            "machine": {"inertia": peers.MACHINE, "resistance": peers.RESISTANCE},
        },
        "shaft": {"belt": {"between": ["drive", "machine"], "stiffness": peers.BELT}},
        "torque": {"start": {"on": "drive", "value": peers.TORQUE}},
    }
)
GEARED = Drivetrain.model_validate(
    {
        "inertia": {
            "drive": {"inertia": peers.GEARED["drive"]},
            "pulley": {"inertia": peers.PULLEY},
            "machine": {
                "inertia": peers.GEARED["machine"],
                "resistance": peers.GEARED["resistance"],
            },
        },
        "gear": {"reducer": {"between": ["drive", "pulley"], "ratio": peers.REDUCER}},
        "belt": {
            "belt": {
                "between": ["pulley", "machine"],
                "ratio": peers.BELT_RATIO,
                "stiffness": peers.GEARED["belt"],
            }
        },
        "torque": {"start": {"on": "drive", "value": peers.TORQUE}},
    }
)


def seconds(runs: dict[Any, Run], rounds: int = 15) -> dict[Any, float]:
    """The time of each run. They take turns, so that a busy machine slows them alike."""
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(rounds):
        for name, run in runs.items():
            start, count = time.thread_time(), 0
            while (spent := time.thread_time() - start) < 0.01:
                batch = count // 2 + 1
                for _ in range(batch):
                    run()
                count += batch
            best[name] = min(best[name], spent / count)
    return best


def coarsest(
    start: Callable[[float], tuple[float, Run]], settings: Iterable[float]
) -> tuple[float, Run]:
    """The first of the settings that keeps the peak, and the run that it gives."""
    for setting in settings:
        peak, run = start(setting)
        if abs(peak / peers.EXACT_PEAK - 1) <= PEAK_ERROR:
            return setting, run
    raise SystemExit(f"no setting of {start} keeps the peak within {PEAK_ERROR:.2%}")


def knitrig_start(accuracy: float, geared: bool = False) -> tuple[float, Run]:
    fresh = Plant(GEARED if geared else GLOVE, accuracy, PEAK)

    def run() -> float:
        plant = fresh.copy()
        plant.advance(peers.DURATION)
        return plant.extremes()["belt.torque"][1]

    return run() / (peers.GEARING if geared else 1), run


def beside_peers(geared: bool = False) -> bool:
    steps = [step / 1e3 for step in (10, 5, 4, 2.5, 2, 1.25, 1, 0.8, 0.5, 0.25, 0.2, 0.1, 0.05)]
    tolerances = [10 ** (-half / 2) for half in range(4, 20)]
    runs: dict[str, Run] = {}
    for integrator in ("Euler", "RK4"):
        step, run = coarsest(partial(peers.mujoco_start, integrator, geared=geared), steps)
        runs[f"MuJoCo {integrator}, step {step * 1e3:g} ms"] = run
    for method in () if geared else ("RK45", "DOP853", "LSODA"):  # SciPy has no gears.
        tolerance, run = coarsest(partial(peers.scipy_start, method), tolerances)
        runs[f"SciPy {method}, rtol {tolerance:.1g}"] = run
    accuracy, run = coarsest(partial(knitrig_start, geared=geared), tolerances[2:])
    ours: dict[str, Run] = {
        f"knitrig, accuracy {accuracy:.1g}": run,
        f"knitrig, default accuracy {ACCURACY:g}": knitrig_start(ACCURACY, geared)[1],
        "knitrig, default, building the plant too": partial(
            simulate, GEARED if geared else GLOVE, peers.DURATION, channels=PEAK
        ),
    }
    spent = seconds(runs | ours)
    fastest = min(spent[name] for name in runs)
    title = "The glove start" + ", with a reducer and a belt as built" * geared
    print(f"{title}, {peers.DURATION} s, peak within {PEAK_ERROR:.2%}")
    for name, each in spent.items():
        print(f"  {name:42}{each * 1e6:9.1f} µs{fastest / each:8.2f} × the fastest peer")
    return fastest / spent[next(iter(ours))] >= 10


def geared_train() -> bool:
    return beside_peers(geared=True)


def shipped_plants() -> bool:
    runs: dict[str, Run] = {}
    for name in shipped_rigs():
        if plant := load_rig(name).plant:
            switches = {key: [4.1] if key == "brake" else [0.0, 4.0] for key in plant.outputs}
            runs[name] = partial(simulate, plant, 5.0, switches, sample_period=1e-3)
    print("Shipped plants: a start and a stop in 5 s, every channel sampled at 1 kHz")
    spent = seconds(runs, rounds=5)
    for name, each in spent.items():
        print(f"  {name:42}{5.0 / each:9.0f} × real time")
    return 5.0 / max(spent.values()) >= 20


def chain(length: int) -> Drivetrain:
    """Equal sliding bodies in a row. Its step is the same at any length from four."""
    body = {"inertia": 0.01, "resistance": 0.1, "speed": 100.0}
    shaft = {"stiffness": 1000.0, "damping": 0.01}
    return Drivetrain.model_validate(
        {
            "inertia": {f"body{n}": body for n in range(length)},
            "shaft": {
                f"shaft{n}": shaft | {"between": [f"body{n - 1}", f"body{n}"]}
                for n in range(1, length)
            },
            "torque": {"drive": {"on": "body0", "value": 5.0}},
        }
    )


def growth() -> bool:
    lengths = (4, 10, 20, 40)
    plants = {length: Plant(chain(length)) for length in lengths}
    spent = seconds({n: lambda plant=plants[n]: plant.copy().advance(2.0) for n in lengths})
    print("A chain of inertias")
    each = {}
    for length, plant in plants.items():
        plant.advance(2.0)
        each[length] = spent[length] / plant.steps / length
        step = each[length] * length
        print(f"  {length:2} inertias{step * 1e6:9.2f} µs a step{each[length] * 1e9:7.0f} ns each")
    return each[40] <= 1.5 * each[4]


if __name__ == "__main__":
    parts = (beside_peers, geared_train, shipped_plants, growth)
    missed = [part.__name__ for part in parts if not part()]
    sys.exit(f"Missed the target of: {', '.join(missed)}" if missed else 0)
