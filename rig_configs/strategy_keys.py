"""The keys of plugins' strategies that an operator may set, and between what."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import ValidationError

from knitrig_ground.errors import unknown
from knitrig_ground.sentences import quoted
from knitrig_ground.units import to_si
from rig_configs.paths import Findings
from rig_configs.rig import Rig
from rig_configs.schema import Choice, Flag, Number, Table, leaves


class StrategyKey(NamedTuple):
    table: str
    """`start` or `stop`."""
    mode: str
    key: str
    value: Any
    shape: Number | Choice

    @property
    def path(self) -> str:
        return f"{self.table}.{self.mode}.{self.key}"


def strategy_keys(rig: Rig) -> Iterator[StrategyKey]:
    """Numbers, choices and flags, of each strategy that the rig could use as it stands."""
    for kind, table in (("start", rig.start), ("stop", rig.stop)):
        for mode in table.modes_for({*rig.output, *rig.input}):
            with suppress(ValidationError):  # It has a key with no default, and the rig lacks it.
                strategy = table.added.get(mode) or table.strategies[mode]()
                values = strategy.model_dump(by_alias=True)
                for key, shape in Table(type(strategy)).shapes.items():
                    found = leaves(shape)[0]
                    found = Choice((True, False)) if isinstance(found, Flag) else found
                    if isinstance(found, Number | Choice) and values.get(key) is not None:
                        yield StrategyKey(kind, mode, key, values[key], found)


def key_range(rig: Rig, found: StrategyKey) -> tuple[float, float]:
    """That in `dashboard.ranges`, or else half to twice the rig's, as far as the strategy goes."""
    assert isinstance(found.shape, Number)
    if given := rig.dashboard.ranges.get(found.path):
        low, high = (to_si(str(each), found.shape.unit or "1") for each in given)
    else:
        low, high = sorted((found.value / 2, found.value * 2))
    own = found.shape.bounds
    return max(low, own.get("ge", own.get("gt", low))), min(
        high, own.get("le", own.get("lt", high))
    )


def range_problems(rig: Rig) -> Findings:
    if not rig.dashboard.ranges:
        return
    numbers = {each.path: each for each in strategy_keys(rig) if isinstance(each.shape, Number)}
    for path in rig.dashboard.ranges:
        at = "dashboard", "ranges", path
        if path not in numbers:
            yield at, unknown("number of a strategy", path, numbers)
            continue
        try:
            low, high = key_range(rig, numbers[path])
        except ValueError as error:
            yield at, quoted(error)
        else:
            if low > high:
                yield at, "no value fits it; put the least first, within what the strategy takes"
