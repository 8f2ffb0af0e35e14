"""Inputs that are calculated from others."""

import asyncio
import math
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial

from controller.expression import Expression
from controller.inputs import Input, Sensing
from controller.journal import Journal
from drivers.marks import Clipped, Mark, Outlet


class CalculatedInput(Input):
    """Has a sample for each of its fastest operand's, with the others as they last were by then.

    It is clipped while an operand is, and invalid while one has no reading or it has no value.
    """

    is_wired = False

    def __init__(
        self,
        name: str,
        expression: Expression,
        inputs: Mapping[str, Input],
        sensing: Sensing,
        journal: Journal,
    ) -> None:
        self._expression = expression
        self._operands = [inputs[each] for each in expression.inputs]
        self._leader = leader = min(self._operands, key=lambda each: each.period)
        self._waiting: dict[str, deque[tuple[float, float]]] = {
            each: deque() for each in expression.inputs
        }
        self._held = dict.fromkeys(expression.inputs, math.nan)
        self._is_due = False
        self._outlet = Outlet()
        super().__init__(name, leader.device, leader.channel, sensing, leader.max_age, journal)

    def _subscribe(self) -> None:
        self._outlet.sinks.append(self._take)
        self._outlet.mark_sinks.append(self._take_mark)
        for operand in self._operands:
            operand.watchers += (partial(self._hear, operand),)
            operand.mark_watchers += (partial(self._hear_mark, operand),)

    def _hear(self, operand: Input, times: Sequence[float], values: Sequence[float]) -> None:
        if operand.mark:
            values = [Clipped(value, 0) for value in values]
        self._waiting[operand.name].extend(zip(times, values, strict=True))
        if not self._is_due:  # The other channels of the same frame are yet to come.
            self._is_due = True
            asyncio.get_running_loop().call_soon(self._calculate)

    def _hear_mark(self, operand: Input, mark: Mark) -> None:
        if mark.level is None:
            self._hear(operand, [mark.last], [math.inf if mark.why == "clipped" else math.nan])

    def _calculate(self) -> None:
        self._is_due = False
        times, values = [time for time, _ in self._waiting[self._leader.name]], []
        for time in times:
            self._hold_until(time)
            values.append(self._value())
        if not times:
            self._hold_until(self._leader.time if self._leader.fresh else math.inf)
        elif all(each.fresh or each.mark for each in self._operands):
            self._outlet.deliver(times, values)

    def _hold_until(self, time: float) -> None:
        for name, waiting in self._waiting.items():
            while waiting and (waiting[0][0] <= time or self._lacks(name)):
                self._held[name] = waiting.popleft()[1]

    def _lacks(self, name: str) -> bool:
        """Whether an operand is without a value, so that even a later one is better."""
        return name != self._leader.name and math.isnan(self._held[name])

    def _value(self) -> float:
        held = self._held.values()
        if not all(map(math.isfinite, held)):
            return math.nan if any(map(math.isnan, held)) else math.inf
        value = self._expression(self._held)
        is_clipped = any(isinstance(each, Clipped) for each in held) and not math.isnan(value)
        return Clipped(value, 0) if is_clipped else value
