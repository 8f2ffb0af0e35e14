"""What is judged on every sample."""

import math
from collections.abc import Sequence

from controller.drive import Drive
from controller.errors import Fault, Trip, fault_of
from controller.feedback import watch_feedback
from controller.limits import TripLimit, WarningLimit
from controller.states import State
from drivers.device import SampleSink
from drivers.foresight import Bursts, patient
from drivers.marks import Mark, MarkSink

_BY_HAND = 20.0
"""Faster than a hand turns the motor shaft, in rad/s."""


def watch_inputs(drive: Drive, trip: Trip) -> None:
    """Put every limit of the rig on its input."""
    for name, settings in drive.settings.trip.items():
        TripLimit(name, settings, drive, trip)
    for name, settings in drive.settings.warning.items():
        WarningLimit(name, settings, drive)
    watch_feedback(drive, trip)
    if "torque" in drive.inputs:
        drive.inputs["torque"].mark_watchers += (_false_crest(drive, trip),)
    for name in ("estop", "guard"):
        if name in drive.inputs:
            drive.inputs[name].watchers += (_switch(fault_of(name), trip),)
    for name, wire in drive.settings.input.items():
        if wire.frozen_after:
            drive.inputs[name].watchers += (_frozen(drive, name, wire.frozen_after, trip),)
    if "speed" in drive.inputs:
        drive.inputs["speed"].watchers += (_stall(drive, trip), _runaway(drive, trip))


def _false_crest(drive: Drive, trip: Trip) -> MarkSink:
    """A torque that flattens at the end of its scale looks like a crest."""
    torque = drive.inputs["torque"]

    def watch(mark: Mark) -> None:
        seeking = "torque" in drive.settings.start.strategy.needs
        if seeking and mark.why == "clipped" and drive.states.state is State.PRETENSION:
            trip(fault_of("pretension.clipped", **torque.facts(mark)))

    return watch


def _switch(fault: Fault, trip: Trip) -> SampleSink:
    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        if min(values) < 0.5:
            trip(fault)

    return watch


def _stall(drive: Drive, trip: Trip) -> SampleSink:
    speed, last_good = drive.inputs["speed"], math.inf

    def least_speed() -> float:
        is_running = drive.states.state is State.RUNNING
        return drive.settings.safety.stall * (drive.settings.start.speed or 0.0) * is_running

    def watch(times: Sequence[float], values: Sequence[float]) -> None:
        nonlocal last_good
        if not (least := least_speed()) or max(values) >= least or min(values) <= -least:
            last_good = times[-1]
        elif times[-1] - last_good >= drive.settings.safety.stall_for:
            trip(fault_of("stall", **speed.facts(values[-1])))

    return patient(watch, lambda bursts: bursts.leading(abs(bursts.values) >= least_speed()))


def _runaway(drive: Drive, trip: Trip) -> SampleSink:
    """After a stop, the machine may be turned by hand, but it may not run up."""
    speed = drive.inputs["speed"]

    def most_speed() -> float:
        if drive.set_in_motion or drive.stopped_at is None or drive.states.state is not State.IDLE:
            return math.inf
        return max(_BY_HAND, drive.settings.safety.stall * (drive.settings.start.speed or math.inf))

    def watch(_: Sequence[float], values: Sequence[float]) -> None:
        if (most := most_speed()) < math.inf and min(map(abs, values)) > most:
            trip(fault_of("turning.ran_up", **speed.facts(values[-1])))

    return patient(watch, lambda bursts: bursts.leading(abs(bursts.values) <= most_speed()))


def _frozen(drive: Drive, name: str, after: float, trip: Trip) -> SampleSink:
    source, last, changed = drive.inputs[name], math.nan, math.inf

    def watch(times: Sequence[float], values: Sequence[float]) -> None:
        nonlocal last, changed
        if not drive.set_in_motion or values[-1] != last or min(values) != max(values):
            last, changed = values[-1], times[-1]
        elif times[-1] - changed >= after:
            trip(fault_of("frozen_input", **source.facts(last), time=after))

    def calm(bursts: Bursts) -> int:
        changes = bursts.values.min(axis=1) != bursts.values.max(axis=1)
        return bursts.leading(changes) if drive.set_in_motion else bursts.all()

    return patient(watch, calm)
