"""Strategies as a user would write them, registered for the length of a test."""

from contextlib import contextmanager
from typing import Annotated

from annotated_types import Unit
from pydantic import Field

from controller.strategies.orders import Switch
from controller.strategies.strategy import STARTS, STOPS, Strategy


class Staggered(Strategy):
    needs = ("clutch_1", "clutch_2")
    gap: Annotated[float, Unit("s"), Field(ge=0.01, le=0.25)] = 0.05

    def plan(self, drive):
        began = yield Switch(motor=True, clutch_1=True)
        yield Switch(clutch_2=True, at=began + self.gap)


@contextmanager
def registered(kind, strategy, name="own"):
    """`strategy` is a class, or its plan alone."""
    if not isinstance(strategy, type):
        plan = strategy

        class Own(Strategy):
            def plan(self, drive):
                yield from plan(drive)

        strategy = Own
    registry = STARTS if kind == "start" else STOPS
    registry.register(name, strategy)
    try:
        yield {f"{kind}.mode": name}
    finally:
        registry.unregister(name)
