"""Cuts out the part of a trace that the model is to follow."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from knitrig.studies.fitting.noise import white_noise
from knitrig.studies.fitting.sources import LONGEST, brake_outputs, channels_of
from knitrig.studies.simulation import plant_of
from knitrig.traces.trace import Edge, Floats, Trace
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.units import describe
from plant_models.elements import Drivetrain
from rig_configs.rig import Rig

Window = tuple[float, float]

MOST_SAMPLES = 20_000
MOST_SWITCHINGS = 16
_FEWEST_SAMPLES = 20
_LEAD_IN = 0.3
"""Seconds before the start that are kept, since they show a sensor's zero and any ringing."""


@dataclass(frozen=True)
class Signal:
    """One input's samples."""

    name: str
    channel: str
    unit: str
    times: Floats
    values: Floats
    span: float
    noise: float


@dataclass(frozen=True)
class Excerpt:
    """Its times are counted from `origin`, the instant at which the model begins."""

    trace: Trace
    origin: float
    start: float
    """When the drive is first switched on."""
    signals: list[Signal]
    edges: list[Edge]
    braked: set[str]
    """The brakes that act from the beginning."""
    notes: list[str]

    @property
    def end(self) -> float:
        return max(float(signal.times[-1]) for signal in self.signals)


def cut(rig: Rig, trace: Trace, window: Window) -> Excerpt:
    plant, notes = plant_of(rig), list(trace.notes)
    if not trace.inputs:
        raise _error(
            trace, "has no samples of an input with `simulated_by`; check the rig's inputs"
        )
    if is_timed(plant):
        origin = start = 0.0
    else:
        start = _start(trace, window, brake_outputs(plant))
        first = min(float(times[0]) for times, _ in trace.inputs.values())
        origin = min(start, max(start - _LEAD_IN, first, window[0]))
    braked, edges = _split_edges(trace, origin, brake_outputs(plant))
    instants = [time for time, _ in groupby(edge.time for edge in edges)]
    end = min([start + LONGEST, *instants[MOST_SWITCHINGS:]])
    if end < min(window[1], max(float(times[-1]) for times, _ in trace.inputs.values())):
        notes.append(f"It is used up to {end:.3f} s; {Argument('window')} chooses another part.")
    used = max(origin, window[0]), min(end, window[1])
    signals = _signals(rig, trace, origin, used)
    if not is_timed(plant):
        _require_rest(trace, signals)
    last = origin + max(signal.times[-1] for signal in signals)
    edges = [edge._replace(time=edge.time - origin) for edge in edges if edge.time < last]
    return Excerpt(trace, origin, start - origin, signals, edges, braked, notes)


def is_timed(plant: Drivetrain) -> bool:
    """Such a plant acts by itself from time 0, which is then the trace's time 0."""
    frictions = (*plant.clutch.values(), *plant.brake.values())
    tables = any(isinstance(friction.capacity, tuple) for friction in frictions)
    return bool(tables or plant.torque or any(body.speed for body in plant.inertia.values()))


def _start(trace: Trace, window: Window, brakes: set[str]) -> float:
    end = max(float(times[-1]) for times, _ in trace.inputs.values())
    driving: set[str] = set()
    for time, output, on, _, _ in trace.edges:
        if output in brakes:
            continue
        if on and not driving and window[0] <= time < window[1]:
            if time < end:
                return time
            message = f"ends at {end:g} s, before {output} is switched on at {time:g} s"
            raise _error(
                trace, f'{message}; write {Argument("switches")} in seconds, or as in "{time:g} ms"'
            )
        (driving.add if on else driving.discard)(output)
    where = "" if window == (-math.inf, math.inf) else f" within {Argument('window')}"
    mend = "give a trace that begins before the drive is switched on"
    raise _error(trace, f"has no start{where}; {mend}, and check the times of the outputs")


def _split_edges(trace: Trace, origin: float, brakes: set[str]) -> tuple[set[str], list[Edge]]:
    before, after = {}, []
    for edge in trace.edges:
        if edge.time < origin or (edge.output in brakes and not edge.seen):
            before[edge.output] = edge.on
        else:
            after.append(edge)
    return {output for output, on in before.items() if on}, after


def _signals(rig: Rig, trace: Trace, origin: float, used: Window) -> list[Signal]:
    channels, units, signals = channels_of(rig), plant_of(rig).channels, []
    for name, (times, values) in trace.inputs.items():
        inside = np.flatnonzero((times >= used[0]) & (times <= used[1]))
        if len(inside) >= _FEWEST_SAMPLES:
            kept = inside[:: math.ceil(len(inside) / MOST_SAMPLES)]
            channel, values = channels[name], values[kept]
            span, noise = float(np.ptp(values)) or 1.0, white_noise(values)
            signals.append(
                Signal(name, channel, units[channel], times[kept] - origin, values, span, noise)
            )
    if not signals:
        message = f"has under {_FEWEST_SAMPLES} samples from {used[0]:g} to {used[1]:g} s"
        raise _error(trace, f"{message}; log faster or for longer, and check the unit of time")
    return signals


def _require_rest(trace: Trace, signals: list[Signal]) -> None:
    for signal in signals:
        speed = abs(float(np.median(signal.values[:3])))
        if signal.unit == "rad/s" and speed > max(0.2 * signal.span, 5 * signal.noise, 2.0):
            first = describe(speed, signal.unit)
            message = f"{signal.name} is {first} at first, but the model begins at rest"
            raise _error(trace, f"{message}; give a trace that begins before the machine turns")


def _error(trace: Trace, message: str) -> InputError:
    return InputError(Problem(message, trace.source))
