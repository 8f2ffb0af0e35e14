"""A three-value fit of the glove rig with our own descent, against SciPy's least_squares.

Only the descent differs. SciPy gets our slopes, our priors and our rule for stopping, and each of
its methods is tried; `lm` knows no bounds, so its values are clipped. Times are CPU times.
"""

import argparse
import math
import os
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent))

import numpy as np
from common import report
from scipy.optimize import least_squares

from knitrig import load_rig
from knitrig.studies.fitting import descent, search
from knitrig.studies.fitting.study import fit_traces
from tests.knitrig.studies.fitting.made import BENCH, HIDDEN, Start


def scipy_descent(residuals, x, spread, enough, steps, method):
    model, centre = residuals.model, np.zeros(len(x))
    centre[: len(model.unknowns)] = x[: len(model.unknowns)]
    precision = model.precision(spread)
    root, seen = np.linalg.cholesky(precision).T, {}

    def point(x):
        if (key := x.tobytes()) not in seen:
            inside = np.clip(x, model.low, model.high)
            seen[key] = descent.evaluate(residuals, inside, precision, centre)
        return seen[key]

    first = point(x)
    if first.cost == math.inf:
        return first

    # It steps from 0, or its first trust region would be as small as `x` happens to be.
    def errors(step):
        here = point(x + step)
        left = here.residuals if here.cost < math.inf else np.full(len(first.residuals), 1e9)
        return np.concatenate([left, root @ (here.x - centre)])

    taken = []

    # Its own rules would stop only after one more set of slopes.
    def slopes(step):
        here = point(x + step)
        if step.any() and (taken[-1].cost - here.cost < enough or len(taken) > steps):
            raise StopIteration
        if not taken or here is not taken[-1]:
            taken.append(here)
            seen["slopes"] = np.vstack([residuals.slopes(here.x, here.residuals).T, root])
        return seen["slopes"].copy()

    bounds = (-np.inf, np.inf) if method == "lm" else (model.low - x, model.high - x)
    with suppress(StopIteration):
        least_squares(errors, np.zeros(len(x)), slopes, bounds, method, x_scale=1.0)
    return min((p for p in seen.values() if isinstance(p, descent.Point)), key=lambda p: p.cost)


def compare(name: str, start: Start, rounds: int) -> None:
    rig, traces = load_rig(BENCH), [start.trace(seed=seed) for seed in range(rounds)]
    descents = {"knitrig": descent.descend}
    descents |= {m: partial(scipy_descent, method=m) for m in ("trf", "dogbox", "lm")}
    times, fits = {key: [] for key in descents}, {key: [] for key in descents}
    for trace in traces:  # Turn about, so that a busy spell of the machine falls on all.
        for key, descend in descents.items():
            with patch.object(search, "descend", descend):
                began = time.process_time()
                fits[key].append(fit_traces(rig, [trace], list(HIDDEN)))
                times[key].append(time.process_time() - began)
    for key in descents:
        count = median(fit.simulations for fit in fits[key])
        report(f"{name}: {key}, {count:.0f} simulations", median(times[key]) * 1e3, "ms")
        if key != "knitrig":
            pairs = list(zip(fits[key], fits["knitrig"], strict=True))
            apart = max(abs(a.settings[p] / b.settings[p] - 1) for a, b in pairs for p in HIDDEN)
            report(f"{name}: {key}, the answers differ by at most", apart * 100, "%")
            ratio = median(np.divide(times[key], times["knitrig"]))
            report(f"{name}: {key} takes", ratio, "times ours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100, help="how many noisy traces")
    rounds = parser.parse_args().rounds
    compare("a whole start, 3 s", Start(duration=3.0), rounds)
    compare("its first second", Start(duration=1.0), rounds)
