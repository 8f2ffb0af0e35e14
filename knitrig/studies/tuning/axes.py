"""The values that are tuned: their ranges, and how finely each is searched."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from knitrig.studies.cycle.plan import DELAY, LEAD, Plan, is_strategy_setting
from knitrig.studies.ranges import Range, read_range
from knitrig.studies.variants import Variable, variable, varied
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import several
from knitrig_ground.errors import InputError, Problem, bad_argument
from plant_models.modes import natural_modes
from plant_models.quantities import LARGEST
from rig_configs.rig import Rig

MOST_VARIED = 8
_SPREAD = 4.0
"""With no range given, a value may shrink or grow by this factor."""
_SHORT_TIME = 0.2
_FEWEST_POINTS, _MOST_POINTS = 65, 4000
_POINTS_A_SWING = 16


@dataclass(frozen=True)
class Axis:
    path: str
    unit: str
    low: float
    high: float
    before: float | None
    whole: bool = False
    points: int = _FEWEST_POINTS
    """For a scan that misses no valley."""
    likely: float = 1.0
    """The share of the range, from its low end, where a search in several values looks first."""

    def at(self, share: float) -> float:
        """The value a share of the way along, to four figures: what is judged is what is set."""
        low, high = self.low, self.high
        value: float
        if low > 0 and self.unit != "s":
            value = low * (high / low) ** share
        else:
            value = low + share * (high - low)
        if self.whole:
            return round(value)
        finest = min((high - low) / 10, 0.1) if self.unit == "s" else (high - low) / 1e3
        size = min(max(abs(value), finest), 10 * (high - low))
        return min(max(round(value, 3 - math.floor(math.log10(size))), low), high)

    def share(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.low > 0 and self.unit != "s":
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def felt_variable(rig: Rig, path: str, source: str) -> Variable:
    """A number that the load depends on."""
    found = variable(rig, path, source)
    if not found.in_plant and not is_strategy_setting(found.path):
        mend = f"name {DELAY}, {LEAD}, a strategy's own setting or a value under plant"
        message = f"does not act on the plant; {mend}"
        raise InputError(Problem(message, source, key=found.path))
    return found


def read_varied(
    rig: Rig, vary: str | Sequence[str] | Mapping[str, Range | None]
) -> dict[Variable, Range | None]:
    ranges = vary if isinstance(vary, Mapping) else dict.fromkeys(several(vary))
    if not 1 <= len(ranges) <= MOST_VARIED:
        message = f"{len(ranges)} values cannot be tuned together; name 1 to {MOST_VARIED}"
        raise bad_argument("vary", message)
    return {felt_variable(rig, path, Argument("vary")): written for path, written in ranges.items()}


def read_own(rig: Rig) -> dict[Variable, Range | None]:
    """What the rig's `[tune]` would have varied. A mistake is told with its place in the file."""
    ranges: dict[Variable, Range | None] = {}
    for index, text in enumerate(rig.tune.vary):
        path, _, written = (part.strip() for part in text.partition("="))
        try:
            found = felt_variable(rig, path, "tune")
            ranges[found] = read_range(found, written, "tune") if written else None
        except InputError as error:
            message = f"{path}: {error.problems[0].message}"
            raise rig.document.error(("tune", "vary", index), message) from None
    return ranges


def make_axis(plan: Plan, found: Variable, written: Range | None) -> Axis:
    _require_effect(plan, found.path)
    low, high = (
        _range(plan, found) if written is None else read_range(found, written, Argument("vary"))
    )
    if found.path != DELAY:
        return Axis(found.path, found.unit or "", low, high, found.value, found.whole)
    if low >= plan.run_up or high > plan.run_up:
        message = (
            f"the range reaches {high:g} s, beyond start.run_up, {plan.run_up:g} s; "
            'a bare number is in seconds, so write milliseconds as "50..300 ms"'
        )
        raise bad_argument("vary", message, key=DELAY)
    high = min(high, max(0.999 * plan.run_up, (low + plan.run_up) / 2))
    swings = (high - low) * _swing_frequency(plan)
    points = min(max(math.ceil(swings * _POINTS_A_SWING), _FEWEST_POINTS), _MOST_POINTS)
    return Axis(DELAY, "s", low, high, found.value, False, points, 2 / max(swings, 2))


def _require_effect(plan: Plan, path: str) -> None:
    of_brake = path == LEAD or path.startswith("plant.brake.")
    if of_brake and plan.drive.stop.mode == "coast" and not path.endswith(".capacity"):
        message = 'the rig coasts to a stop, so this does nothing; set stop.mode to "disengage"'
    elif path in ("start.lag", "start.crest_timeout") and plan.start_mode in (
        "direct",
        "two-section",
    ):
        message = 'only an on-torque start goes by this; set start.mode to "on-torque"'
    elif {path.partition(".")[0], plan.during} == {"start", "stop"}:
        message = (
            f"does nothing in a {plan.during}; "
            f"leave out {Argument('during')}, or vary something else"
        )
    else:
        return
    raise bad_argument("vary", message, key=path)


def _range(plan: Plan, found: Variable) -> tuple[float, float]:
    if found.path == DELAY:
        return 0.0, plan.run_up
    if found.unit == "s":
        return found.low, min(max(_SPREAD * (found.value or 0.0), _SHORT_TIME), found.high)
    if not found.value:
        message = f"is 0 or unset, which suggests no range; give one, as in {found.path}=0.1..2"
        raise bad_argument("vary", message, key=found.path)
    low, high = sorted((found.value / _SPREAD, found.value * _SPREAD))
    if found.whole:
        low = math.ceil(low)
    return max(low, found.low), min(high, found.high)


def _swing_frequency(plan: Plan) -> float:
    """Of the pretension, in Hz: the slowest mode while the clutch slips and the machine is held."""
    if plan.plant.models:
        return 0.0
    held = varied(plan.plant, {f"plant.inertia.{plan.machine}.inertia": LARGEST})
    modes = natural_modes(held, "slipping")
    return modes[0].frequency_hz if modes else 0.0
