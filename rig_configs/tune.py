"""What is worth tuning on a rig."""

from typing import Annotated, Literal

from annotated_types import Unit
from pydantic import Field

from controller.model import Settings


class TuneLimits(Settings):
    """As the options `--max-run-up-time` and so on."""

    run_up_time: Annotated[float, Unit("s"), Field(gt=0)] | None = None
    """From the start until the machine is at speed."""
    clutch_heat: Annotated[float, Unit("J"), Field(gt=0)] | None = None
    """In one start."""
    stop_time: Annotated[float, Unit("s"), Field(gt=0)] | None = None
    """From the stop until the machine is still."""
    stop_angle: Annotated[float, Unit("rad"), Field(gt=0)] | None = None
    """How far the machine turns in that time."""


class TuneSettings(Settings):
    """What `knitrig tune` does when it is not told what to vary. Its options go before these."""

    vary: tuple[str, ...] = Field(default=("start.delay",), min_length=1, max_length=8)
    """Paths, each with a range or none, as in `"stop.lead=10..60 ms"`."""
    auxiliaries: dict[str, bool] = Field(default_factory=dict, max_length=64)
    """Set in this order before the start, in every tuning and every sweep of the plant alone."""
    during: Literal["start", "stop", "both"] | None = None
    """The phase that is judged; by default, where the varied values act."""
    limits: TuneLimits = TuneLimits()
    """The most that a setting may cost."""
    measures: tuple[str, ...] = Field(default=(), max_length=64)
    """Further figures, each written as for `--measure`."""
    aim: str = "peak"
    """The figure to make lowest."""
