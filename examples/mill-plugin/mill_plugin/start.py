from typing import Annotated

from annotated_types import Unit
from pydantic import Field

from knitrig import Strategy, Switch

Seconds = Annotated[float, Unit("s")]


class ThreeStep(Strategy):
    """The motor runs up unloaded, section 1 pretensions the belt, and section 2 follows."""

    needs = ("clutch_1", "clutch_2")
    spin_up: Seconds = Field(0.1, ge=0, le=2)
    gap: Seconds = Field(0.05, ge=0.01, le=0.25)

    def plan(self, drive):
        began = yield Switch(motor=True)
        pretension = yield Switch(clutch_1=True, at=began + self.spin_up)
        yield Switch(clutch_2=True, at=pretension + self.gap)
