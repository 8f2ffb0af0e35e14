from typing import Annotated

import numpy as np
from annotated_types import Unit
from pydantic import Field

from knitrig import Figure, Measure


class Steepness(Measure):
    """The fastest change of a torque, averaged `over` a time so that noise does not decide it."""

    unit = "N*m/s"
    during = "start"
    over: Annotated[float, Unit("s")] = Field(0.02, gt=0)

    def of(self, wave):
        times, values = np.hstack(list(wave))
        rates = abs(np.interp(times + self.over, times, values) - values) / self.over
        return Figure(rates.max(), times[rates.argmax()])
