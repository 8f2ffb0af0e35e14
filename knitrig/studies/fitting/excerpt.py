"""Cuts out the part of a trace that the model is to follow."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from knitrig.studies.fitting.motion import Signal, first_speeds
from knitrig.studies.fitting.noise import white_noise
from knitrig.studies.fitting.sources import LONGEST, brake_outputs, channels_of
from knitrig.studies.simulation import plant_of
from knitrig.traces.trace import Edge, Floats, Trace
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.sentences import saying
from plant_models.elements import Drivetrain
from plant_models.quantities import MAX_POINTS
from rig_configs.rig import Rig

Window = tuple[float, float]
Beginning = Literal["at rest", "as stated", "in motion"]

MOST_SAMPLES = 20_000
MOST_SWITCHINGS = 16
_FEWEST_SAMPLES = 20
_LEAD_IN = 0.3
"""Seconds before the start that are kept, since they show a sensor's zero and any ringing."""
_NEAR_ZERO, _EARLY = 0.1, 30.0
"""A trace that begins by then is on the plant's own clock: surely, or for want of a speed."""


@dataclass(frozen=True)
class Excerpt:
    """Its times are counted from `origin`, the instant at which the model begins."""

    trace: Trace
    origin: float
    start: float
    """When the drive is first switched on; 0 if the trace does not begin with a start."""
    begins: Beginning
    signals: list[Signal]
    edges: list[Edge]
    acting: set[str]
    """The outputs that act from the beginning."""
    drives: dict[str, tuple[tuple[float, float], ...]]
    """The `value` of each `plant.torque` that was measured."""
    notes: list[str]

    @property
    def end(self) -> float:
        return max(float(signal.times[-1]) for signal in self.signals)


def cut(rig: Rig, trace: Trace, window: Window, speed_sought: bool = False) -> Excerpt:
    plant = plant_of(rig)
    if not trace.inputs:
        mend = f"name one with {Argument('columns')}, or check the rig's `simulated_by`"
        raise _error(trace, f"has no samples of a channel to compare the model with; {mend}")
    first = min(float(times[0]) for times, _ in trace.inputs.values())
    first = max(first, window[0], *(float(times[0]) for times, _ in trace.drives.values()))
    by_itself = bool(trace.drives) or _is_timed(plant) or not plant.outputs - brake_outputs(plant)
    if by_itself or speed_sought:
        return _unswitched(rig, trace, window, first, speed_sought)
    if (start := _start(trace, window, brake_outputs(plant))) is not None:
        found = _cut(rig, trace, window, min(start, max(start - _LEAD_IN, first)), start, "at rest")
        seen = first_speeds(found.signals).values()
        if all(abs(s.value) <= max(0.2 * s.peak, 5 * s.doubt, 2.0) for s in seen):
            return found
    found = _cut(rig, trace, window, first, first, "in motion")
    if start is None and not (_turns(found) or found.acting - brake_outputs(plant)):
        where = "" if window == (-math.inf, math.inf) else f" within {Argument('window')}"
        mend = "give a trace in which the machine turns, and check the times of the outputs"
        raise _error(trace, f"has no start{where}; {mend}")
    if plant.models:
        message = saying("begins in motion, but a plant of a registered kind begins at rest")
        raise _error(trace, f"{message}; give a trace that begins before the machine turns")
    return found


def _unswitched(rig: Rig, trace: Trace, window: Window, first: float, sought: bool) -> Excerpt:
    """For a plant that needs no start: it has a torque on it, or a speed of its own."""
    plant, channels = plant_of(rig), channels_of(rig)
    last = max(float(times[-1]) for times, _ in trace.inputs.values())
    sensed = any(channels[name].endswith((".speed", ".angle")) for name in trace.inputs)
    ends = _table_ends(plant, trace)
    early = max([_EARLY, *ends]) if ends or not (sensed or sought) else _NEAR_ZERO
    if plant.models or (_is_timed(plant) and not trace.drives and first < early and last > 0):
        origin = first if plant.models and first >= _EARLY else 0.0
        stated = _cut(rig, trace, window, origin, origin, "as stated")
        speeds = plant.initial_speeds
        if first >= _NEAR_ZERO or all(
            abs(seen.value - speeds[body]) <= max(0.2 * abs(speeds[body]), 4 * seen.doubt)
            for body, seen in first_speeds(stated.signals).items()
            if body in speeds
        ):
            return stated
        first = max(first, 0.0)
    found = _cut(rig, trace, window, first, first, "in motion")
    if (trace.drives or _is_timed(plant)) and not (sought or _turns(found) or found.acting):
        begins: Beginning = "at rest" if sensed else "as stated"
        return _cut(rig, trace, window, first, first, begins)
    return found


def _cut(
    rig: Rig, trace: Trace, window: Window, origin: float, start: float, begins: Beginning
) -> Excerpt:
    notes, brakes = list(trace.notes), brake_outputs(plant_of(rig))
    before, edges = {}, []
    for edge in trace.edges:
        if edge.time < origin or (
            not edge.seen and (edge.output in brakes or begins == "in motion")
        ):
            before[edge.output] = edge.on
        else:
            edges.append(edge)
    acting = {name for name, on in before.items() if on and (name in brakes or begins != "at rest")}
    instants = [time for time, _ in groupby(edge.time for edge in edges)]
    driven = (float(times[-1]) for times, _ in trace.drives.values())
    end = min([start + LONGEST, *instants[MOST_SWITCHINGS:], *driven])
    if end < min(window[1], max(float(times[-1]) for times, _ in trace.inputs.values())):
        notes.append(
            saying(
                "It is used up to {end:.3f} s; {window} chooses another part.",
                end=end,
                window=Argument("window"),
            )
        )
    if begins == "in motion":
        notes.append(
            saying("The model begins in motion, at {origin} s.", origin=format(origin, ".6g"))
        )
    used = max(origin, window[0]), min(end, window[1])
    signals = _signals(rig, trace, origin, used, [start, *instants[:MOST_SWITCHINGS]])
    last = origin + max(signal.times[-1] for signal in signals)
    edges = [edge._replace(time=edge.time - origin) for edge in edges if edge.time < last]
    drives = {name: _table(*series, origin, last) for name, series in trace.drives.items()}
    return Excerpt(trace, origin, start - origin, begins, signals, edges, acting, drives, notes)


def _turns(excerpt: Excerpt) -> bool:
    return any(abs(s.value) > 4 * s.doubt for s in first_speeds(excerpt.signals).values())


def _is_timed(plant: Drivetrain) -> bool:
    """Such a plant acts by itself from its time 0."""
    frictions = (*plant.clutch.values(), *plant.brake.values())
    tables = any(isinstance(friction.capacity, tuple) for friction in frictions)
    return bool(tables or plant.torque or any(body.speed for body in plant.inertia.values()))


def _table_ends(plant: Drivetrain, trace: Trace) -> list[float]:
    signals = [friction.capacity for friction in (*plant.clutch.values(), *plant.brake.values())]
    signals += [torque.value for name, torque in plant.torque.items() if name not in trace.drives]
    return [signal[-1][0] for signal in signals if isinstance(signal, tuple)]


def _start(trace: Trace, window: Window, brakes: set[str]) -> float | None:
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
    return None


def _signals(
    rig: Rig, trace: Trace, origin: float, used: Window, switchings: list[float]
) -> list[Signal]:
    channels, units, signals = channels_of(rig), plant_of(rig).channels, []
    for name, (times, values) in trace.inputs.items():
        inside = slice(np.searchsorted(times, used[0]), np.searchsorted(times, used[1], "right"))
        times, values, channel = times[inside], values[inside], channels[name]
        if len(times) < _FEWEST_SAMPLES:
            continue
        # An encoder may begin again with each turn.
        if channel.endswith(".angle") and 0.9 < np.ptp(values) / math.tau < 1.05:
            values = np.unwrap(values)
        noise = white_noise(values)
        if len(times) > MOST_SAMPLES:
            kept = _thinned(times, switchings)
            times, values = times[kept], values[kept]
        span = float(np.ptp(values)) or 1.0
        signals.append(Signal(name, channel, units[channel], times - origin, values, span, noise))
    if not signals:
        message = f"has under {_FEWEST_SAMPLES} samples from {used[0]:g} to {used[1]:g} s"
        raise _error(trace, f"{message}; log faster or for longer, and check the unit of time")
    return signals


def _thinned(times: Floats, switchings: list[float]) -> NDArray[np.intp]:
    """Evenly; but in a long trace, that would lose the ringing after each switching."""
    stride = math.ceil(len(times) / MOST_SAMPLES)
    if times[-1] - times[0] <= _EARLY:
        return np.arange(0, len(times), stride)
    firsts = np.unique(np.searchsorted(times, switchings))
    fine = math.ceil(len(times) / (times[-1] - times[0]) * _EARLY / MOST_SAMPLES)
    after = (firsts[:, None] + fine * np.arange(MOST_SAMPLES // 2 // len(firsts))).ravel()
    return np.union1d(np.arange(0, len(times), 2 * stride), after[after < len(times)])


def _table(
    times: Floats, values: Floats, origin: float, last: float
) -> tuple[tuple[float, float], ...]:
    """A drive that has too many samples is averaged, which keeps its impulse."""
    first = max(int(np.searchsorted(times, origin, "right")) - 1, 0)
    inside = slice(first, int(np.searchsorted(times, last)) + 1)
    pairs = np.column_stack([np.maximum(times[inside] - origin, 0), values[inside]])
    if len(pairs) > MAX_POINTS:
        starts = np.arange(0, len(pairs), math.ceil(len(pairs) / MAX_POINTS))
        pairs = np.add.reduceat(pairs, starts) / np.diff(starts, append=len(pairs))[:, None]
    return tuple(zip(*pairs.T.tolist(), strict=True))


def _error(trace: Trace, message: str) -> InputError:
    return InputError(Problem(message, trace.source))
