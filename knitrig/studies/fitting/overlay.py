"""The fitted model beside each trace."""

from dataclasses import dataclass, field
from functools import partial

from knitrig.traces.trace import Floats
from knitrig_ground.argument_names import Argument
from knitrig_ground.sentences import saying
from knitrig_ground.units import describe, stated


@dataclass(frozen=True)
class Overlay:
    """One input of one trace, beside the model. Times are the trace's own."""

    source: str
    input: str
    unit: str
    rms: float
    """Of the residual."""
    noise: float
    """The part of it that is white."""
    zero: float
    """What the sensor reads with no torque on it, or at the model's angle 0."""
    misfit: tuple[float, float] | None
    """The worst stretch of time, if the model does not fit."""
    times: Floats = field(repr=False, compare=False)
    measured: Floats = field(repr=False, compare=False)
    fitted: Floats = field(repr=False, compare=False)
    guessed: Floats | None = field(repr=False, compare=False)
    """None for a trace that only validates."""

    @property
    def share(self) -> float:
        """The residual's rms over the measurement's span."""
        return self.rms / (float(self.measured.max() - self.measured.min()) or 1.0)

    def show(self, size: float) -> str:
        return stated(size, self.unit, partial(describe, multiples=False))

    @property
    def invalidation(self) -> str | None:
        if self.misfit is None:
            return None
        start, end = self.misfit
        return saying(
            "The fitted model does not explain {input} in {source}: the residual is "
            "{rms} rms, most from {start:.2f} to {end:.2f} s. It lacks something that "
            "acts there, or the machine changed.",
            input=self.input,
            source=self.source,
            rms=self.show(self.rms),
            start=start,
            end=end,
        )

    @property
    def complaint(self) -> str | None:
        if self.misfit is None:
            return None
        start, end = self.misfit
        return saying(
            "The model does not fit {input} in {source}: it is off by {rms} rms against "
            "noise of {noise}, most from {start:.2f} to {end:.2f} s. Check the units, "
            "signs and switch times; vary more values, or leave that part out with "
            "{window}.",
            input=self.input,
            source=self.source,
            rms=self.show(self.rms),
            noise=self.show(self.noise),
            start=start,
            end=end,
            window=Argument("window"),
        )


@dataclass(frozen=True)
class Used:
    """The part of a trace that was fitted."""

    source: str
    start: float
    end: float
    switched_on: float
    lag: float | None
    """From its first switching to the plant's response, beyond the coil's own delay."""
    overlays: tuple[Overlay, ...]
