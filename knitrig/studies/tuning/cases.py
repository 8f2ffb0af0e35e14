"""The machines that tolerances allow, for all of which a setting must do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

from knitrig.studies.cycle.plan import DELAY, LEAD, Plan
from knitrig.studies.ranges import Tolerance, latin_hypercube, read_tolerance
from knitrig.studies.tuning.axes import felt_variable
from knitrig.studies.variants import Variable
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity
from knitrig_ground.errors import InputError, Problem, bad_argument
from rig_configs.rig import Rig

MOST_TOLERANCES = 8
MOST_SAMPLES = 2000
_USUAL_SAMPLES = 100
_INNER_CASES = 16
"""The peak is periodic in the stiffness, so the worst case need not be at a corner."""


@dataclass(frozen=True)
class Cases:
    """By default, the one machine that the rig describes."""

    tolerances: dict[Variable, Tolerance] = field(default_factory=dict)
    shares: tuple[tuple[float, ...], ...] = ((),)
    """For each case, how far each value is off: from -1 to 1 times its tolerance."""
    spared: int = 0
    """How many of the worst cases a percentile leaves out."""

    def values(self, settings: Mapping[str, float], case: int) -> dict[str, float]:
        values = dict(settings)
        for (found, off), share in zip(self.tolerances.items(), self.shares[case], strict=True):
            value = off.around(values.get(found.path, found.value or 0.0), share)
            value = min(max(value, found.low), found.high)
            values[found.path] = round(value) if found.whole else value
        return values


def make_cases(
    rig: Rig,
    plan: Plan,
    written: Mapping[str, Quantity],
    jitter: Quantity | None,
    percentile: float | None,
    samples: int | None,
    seed: int,
) -> Cases:
    tolerances = _tolerances(rig, plan, written, jitter)
    if percentile is not None and not (tolerances and 0 < percentile <= 100):
        mend = (
            "give more than 0 and up to 100"
            if tolerances
            else f"give a {Argument('tolerances')} or {Argument('jitter')}"
        )
        raise bad_argument("percentile", f"cannot tune for percentile {percentile:g}; {mend}")
    if samples is not None and percentile is None:
        mend = f"add a {Argument('percentile')}, or leave it out to tune for the worst case"
        raise bad_argument("samples", f"counts the cases of a percentile; {mend}")
    samples = _USUAL_SAMPLES if samples is None else samples
    if not 10 <= samples <= MOST_SAMPLES:
        raise bad_argument("samples", f"cannot be {samples}; give 10 to {MOST_SAMPLES}")
    if not (count := len(tolerances)):
        return Cases()
    if percentile is None or percentile == 100:
        inner = 2 * latin_hypercube(_INNER_CASES, count, seed) - 1
        shares = (*product((-1.0, 1.0), repeat=count), (0.0,) * count, *map(tuple, inner.tolist()))
        return Cases(tolerances, shares)
    drawn = 2 * latin_hypercube(samples, count, seed) - 1
    kept = max(math.ceil(samples * percentile / 100 - 1e-9), 1)
    return Cases(tolerances, tuple(map(tuple, drawn.tolist())), samples - kept)


def _tolerances(
    rig: Rig, plan: Plan, written: Mapping[str, Quantity], jitter: Quantity | None
) -> dict[Variable, Tolerance]:
    asked = [(path, size, Argument("tolerances")) for path, size in written.items()]
    if jitter is not None:
        timed = [DELAY] * (plan.start_mode == "two-section") + [LEAD] * (plan.during != "start")
        if not timed:
            raise bad_argument("jitter", "this start has no timed edge; leave it out")
        asked = [(path, jitter, Argument("jitter")) for path in timed] + asked
    tolerances = {}
    for path, size, source in asked:
        found = felt_variable(rig, path, source)
        if found.value is None and found.in_plant:
            raise InputError(Problem("is not set; give it a value first", source, key=found.path))
        tolerances[found] = read_tolerance(found, size, source)
    if len(tolerances) > MOST_TOLERANCES:
        message = f"{len(tolerances)} tolerances are too many; give {MOST_TOLERANCES} at most"
        raise bad_argument("tolerances", message)
    return tolerances
