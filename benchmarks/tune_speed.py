"""`tune` of the glove rig's delay, beside the same search over SciPy's solve_ivp.

Run `python benchmarks/tune_speed.py`. Times are CPU time, after imports, the best of several
rounds. SciPy gets the quickest method and tolerance that keep the peak within 0.01 % at each of
several delays. The target is judged on the same model, rotor included; a SciPy model cut down to
what this one question needs is timed too. The exit status is 1 if the target is missed.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from common import report
from tune_peer import ScipyCycle

import knitrig
from knitrig.studies.cycle.plan import DELAY, Plan, plan_cycle
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.tuning.axes import make_axis
from knitrig.studies.tuning.cases import Cases
from knitrig.studies.tuning.limits import standing_limits
from knitrig.studies.tuning.study import find_best
from knitrig.studies.variants import variable

TARGET, PEAK_ERROR = 50, 1e-4
PROBES = [{DELAY: delay} for delay in (0.0, 0.1, 0.142, 0.3, 0.46, 1.1, 2.0)]


def seconds(run: Callable[[], object], rounds: int) -> float:
    spent = []
    for _ in range(rounds):
        began = time.process_time()
        run()
        spent.append(time.process_time() - began)
    return min(spent)


def quickest_peer(plan: Plan, rotor: bool) -> tuple[str, ScipyCycle]:
    exact, found = [Cycle(plan)(probe).peak for probe in PROBES], []
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in (10 ** (-half / 2) for half in range(6, 20)):
            peer = ScipyCycle(plan, method, tolerance, rotor)
            pairs = zip(PROBES, exact, strict=True)
            if all(abs(peer(probe).peak / peak - 1) <= PEAK_ERROR for probe, peak in pairs):
                spent = seconds(lambda peer=peer: [peer(probe) for probe in PROBES], 2)
                found.append((spent, f"{method}, rtol {tolerance:.1g}", peer))
                break
    return min(found, key=lambda each: each[0])[1:]


def beside(rotor: bool) -> float:
    rig = knitrig.load_rig("glove")
    plan = plan_cycle(rig, [DELAY])
    axes, limits = [make_axis(plan, variable(rig, DELAY), None)], standing_limits(rig, plan, False)
    name, peer = quickest_peer(plan, rotor)
    search = partial(knitrig.tune, rig, trade=False, confirm=False)
    ours, answers, searching = search(), [], seconds(search, 5)
    theirs = seconds(lambda: answers.append(find_best(peer, axes, Cases(), limits)), 1)
    searching = min(searching, seconds(search, 5))
    judge, (delay,), figures = answers[0]
    print("The same model" if rotor else "SciPy's model without the rotor")
    print(f"  knitrig: {ours.settings[DELAY]} s, {ours.peak:.5f} N·m, {ours.simulations} starts")
    print(f"  SciPy:   {delay} s, {figures.peak:.5f} N·m, {judge.simulations} starts")
    if abs(delay - ours.settings[DELAY]) > 1e-3:
        sys.exit("The two searches disagree.")
    report(f"  the search over SciPy ({name})", theirs, "s")
    report("  tune, the search alone", searching, "s")
    report("    times faster", theirs / searching, "", f"at least {TARGET}" * rotor)
    whole = seconds(partial(knitrig.tune, rig), 3)
    report("  tune, with the trade and the run through the controller too", whole, "s")
    report("    times faster than SciPy's search alone", theirs / whole, "")
    return theirs / searching


if __name__ == "__main__":
    gain, _ = beside(rotor=True), beside(rotor=False)
    sys.exit(gain < TARGET)
