"""A three-value fit of the glove rig, against the same search over SciPy's solve_ivp.

Both sides run the same code on the same noisy start, and differ only in the solver. SciPy gets
equations written for this one rig, the quickest of its methods, and a looser tolerance than ours.
Times are CPU times, without start-up.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parent.parent))

from common import report

from knitrig import load_rig
from knitrig.studies.fitting.study import fit_traces
from tests.knitrig.studies.fitting.glove import scipy_solver
from tests.knitrig.studies.fitting.made import BENCH, HIDDEN, Start

METHODS = ("DOP853", "RK45", "LSODA")
TOLERANCE = 1e-8


def timed(call):
    began = time.process_time()
    result = call()
    return time.process_time() - began, result


def compare(name: str, start: Start) -> None:
    rig, trace = load_rig(BENCH), start.trace()
    ours = partial(fit_traces, rig, [trace], list(HIDDEN))
    ours()
    peers = {m: partial(scipy_solver, method=m, tolerance=TOLERANCE) for m in METHODS}
    costs = {m: timed(partial(ours, solver=peers[m]))[0] for m in METHODS}
    method = min(costs, key=costs.get)
    # Turn about, so that a busy spell of the machine falls on both.
    own_times, peer_times = [], []
    for _ in range(3):
        own_times += [timed(ours)[0] for _ in range(15)]
        took, theirs = timed(partial(ours, solver=peers[method]))
        peer_times.append(took)
    own_times += [timed(ours)[0] for _ in range(15)]
    found = ours()
    apart = max(abs(theirs.settings[path] / found.settings[path] - 1) for path in HIDDEN)
    own, peer = (sorted(times)[len(times) // 2] for times in (own_times, peer_times))
    report(f"fit, {name}: knitrig, {found.simulations} simulations", own * 1e3, "ms")
    report(f"fit, {name}: SciPy {method}, {theirs.simulations} simulations", peer * 1e3, "ms")
    report(f"fit, {name}: the answers differ by", apart * 100, "%")
    report(f"fit, {name}: faster by", peer / own, "times", "at least 50")


if __name__ == "__main__":
    compare("a whole start, 3 s", Start(duration=3.0))
    compare("its first second", Start(duration=1.0))
