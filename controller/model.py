"""The base of the controller's settings, and the quantities that they are written in."""

from typing import Annotated

from annotated_types import Unit
from pydantic import ConfigDict, Field

from knitrig_ground.documented import Documented

LONGEST_TIME = 7 * 24 * 3600.0

Duration = Annotated[float, Unit("s"), Field(ge=0, le=LONGEST_TIME)]
Timeout = Annotated[float, Unit("s"), Field(gt=0, le=LONGEST_TIME)]
Speed = Annotated[float, Unit("rad/s"), Field(gt=0, le=1e6)]
Torque = Annotated[float, Unit("N*m"), Field(gt=0, le=1e9)]
Reading = Annotated[float, Unit("input"), Field(ge=-1e15, le=1e15)]
"""A value in the unit of the input that its table names."""
Magnitude = Annotated[float, Unit("input"), Field(gt=0, le=1e15)]


class Settings(Documented):
    """A table of the rig file, in SI."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
