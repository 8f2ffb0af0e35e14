"""The shipped measures."""

import math
from typing import Annotated, Self

import numpy as np
from annotated_types import Unit
from pydantic import Field, model_validator

from controller.model import Magnitude, Reading, Speed, Torque
from controller.phrases import sentence
from controller.testing import measures
from controller.testing.baseline import departure
from controller.testing.fatigue import Damage, Life
from controller.testing.measure import Measure, register_measure
from controller.testing.measures import Figure, Unmeasurable, Wave
from controller.testing.ringing import ringing_frequency
from controller.testing.stepping import StepError
from controller.testing.windows import windows

Shift = Annotated[float, Unit("s"), Field(ge=0, le=10)]


class Samples(Measure):
    title, monotone = "{}", True

    def of(self, wave: Wave) -> list[Figure]:
        return list(measures.extremes(wave))


class Mean(Measure):
    title, monotone = "mean {}", True

    def of(self, wave: Wave) -> float:
        return measures.mean(wave)


class Rms(Measure):
    title, signed = "RMS {}", False

    def of(self, wave: Wave) -> float:
        return math.sqrt(measures.mean(wave, power=2))


class PeakToPeak(Measure):
    title, signed = "peak-to-peak {}", False

    def of(self, wave: Wave) -> float:
        return measures.peak_to_peak(wave)


class Largest(Measure):
    title, signed = "magnitude of {}", False

    def of(self, wave: Wave) -> Figure:
        return measures.peak(wave)


class OverloadFactor(Measure):
    title, unit, during, signed = "overload factor of {}", "", "start", False
    steady: Reading | None = None

    def of(self, wave: Wave) -> Figure:
        value, time, _ = measures.peak(wave)
        steady = self.steady or wave.once(_running_load)
        return Figure(value / abs(steady), time, (steady,))

    def also_reads(self) -> str | None:
        return None if self.steady else "run"

    @model_validator(mode="after")
    def _can_divide(self) -> Self:
        if self.steady == 0:
            raise ValueError("steady is 0, and cannot be divided by; give the running load")
        return self


def _running_load(wave: Wave) -> float:
    total = length = 0.0
    for start, end in windows(wave.trace, "run"):
        try:
            level = measures.mean(wave.part(start, end))
        except Unmeasurable:
            continue  # A stop that follows its start at once.
        total, length = total + level * (end - start), length + end - start
    if not total:
        raise Unmeasurable(sentence("measure.no_steady"))
    return total / length


class SettlingTime(Measure):
    title, unit, signed = "settling time of {}", "s", False
    band: Magnitude
    steady: Reading | None = None

    def of(self, wave: Wave) -> Figure:
        steady = measures.final_value(wave) if self.steady is None else self.steady
        band = steady - self.band, steady + self.band
        time = measures.last_entry(wave.linked(), *band, wave.start)
        return _elapsed(wave, time, "measure.unsettled", *band)


class TimeToReach(Measure):
    title, unit, signed, final = "time for {} to reach its level", "s", False, True
    level: Reading

    def of(self, wave: Wave) -> Figure:
        time = measures.first_crossing(wave.linked(), self.level)
        return _elapsed(wave, time, "measure.unreached", self.level)


class StoppingTime(Measure):
    title, unit, during, signed, of_speed = "stopping time of {}", "s", "stop", False, True
    level: Reading | None = None

    def of(self, wave: Wave) -> Figure:
        still = self.level or wave.still
        time = measures.last_entry(wave.linked(), -still, still, wave.start)
        return _elapsed(wave, time, "measure.not_under", still)

    @model_validator(mode="after")
    def _can_be_under(self) -> Self:
        if self.level is not None and self.level <= 0:
            raise ValueError("no speed is under that level; give one above 0")
        return self


class StoppingAngle(StoppingTime):
    title, unit = "stopping angle of {}", "rad"

    def of(self, wave: Wave) -> Figure:
        stopped = super().of(wave)
        return stopped._replace(value=abs(measures.area(wave, stopped.time or 0.0)))


class RingingFrequency(Measure):
    title, unit, signed = "ringing frequency of {}", "Hz", False
    band: Magnitude | None = None

    def of(self, wave: Wave) -> float:
        return ringing_frequency(wave, self.band)


class NoMotion(Largest):
    title, during, of_speed, limits = "no motion of {}", "pretension", True, ("max",)


class Baseline(Measure):
    title, signed, limits = "{} against its baseline", False, ()
    baseline: str
    band: Magnitude
    shift: Shift = 0.0

    def of(self, wave: Wave) -> Figure:
        assert wave.baseline
        return departure(wave, wave.baseline.trace, wave.start - wave.baseline.start, self.shift)


class ClutchHeat(Measure):
    """Like a brake's heat, it is estimated from a speed, as sliding torque times slip."""

    title, unit, during, signed, of_speed = "clutch heat from {}", "J", "start", False, True
    sliding_torque: Torque
    motor_speed: Speed

    def of(self, wave: Wave) -> float:
        slips = ((t, np.maximum(self.motor_speed - abs(v), 0.0)) for t, v in wave.linked())
        return self.sliding_torque * sum(float(np.trapezoid(slip, t)) for t, slip in slips)


class BrakeHeat(Measure):
    title, unit, during, signed, of_speed = "brake heat from {}", "J", "braking", False, True
    sliding_torque: Torque

    def of(self, wave: Wave) -> float:
        # Signed, since a machine on a belt swings to and fro about a brake that holds.
        angle = sum(float(np.trapezoid(values, times)) for times, values in wave.linked())
        return self.sliding_torque * abs(angle)


def _elapsed(wave: Wave, time: float | None, failure: str, *levels: float) -> Figure:
    if time is None:
        facts = dict(zip(("level", "high"), levels, strict=False))
        raise Unmeasurable(sentence(failure, unit=wave.trace.units[wave.input], **facts), levels)
    return Figure(time - wave.start, time, levels)


register_measure("clutch-heat", ClutchHeat)
register_measure("brake-heat", BrakeHeat)
register_measure("samples", Samples)
register_measure("mean", Mean)
register_measure("rms", Rms)
register_measure("peak-to-peak", PeakToPeak)
register_measure("overload-factor", OverloadFactor)
register_measure("settling-time", SettlingTime)
register_measure("time-to-reach", TimeToReach)
register_measure("stopping-time", StoppingTime)
register_measure("stopping-angle", StoppingAngle)
register_measure("ringing-frequency", RingingFrequency)
register_measure("no-motion", NoMotion)
register_measure("baseline", Baseline)
register_measure("damage", Damage)
register_measure("life", Life)
register_measure("magnitude", Largest)
register_measure("step-error", StepError)
