"""Reads the traces that a rig's plant is to be fitted to."""

import math
import os
from dataclasses import replace

from knitrig.studies.fitting.unknowns import largest_torque
from knitrig.studies.simulation import plant_of
from knitrig.traces.from_file import read_file
from knitrig.traces.from_record import is_record, read_record
from knitrig.traces.trace import CsvOptions, Expected, Quantity, Trace
from knitrig_ground.errors import InputError, Problem
from plant_models.elements import Drivetrain
from plant_models.referral import widest_ratio
from rig_configs.rig import Rig

LONGEST = 3600.0
"""Seconds of a trace that are used, from its start on."""


def channels_of(rig: Rig) -> dict[str, str]:
    """The plant channel behind each name that a column may have: an input's, or its own."""
    wired = {name: wire.simulated_by for name, wire in rig.input.items() if wire.simulated_by}
    return wired | {channel: channel for channel in plant_of(rig).channels}


def brake_outputs(plant: Drivetrain) -> set[str]:
    if plant.models:
        return plant.outputs & {"brake"}
    return {output for brake in plant.brake.values() for output in brake.sections or ()}


def read_trace(
    rig: Rig, path: str | os.PathLike[str], options: CsvOptions, start: float = -math.inf
) -> Trace:
    plant = plant_of(rig)
    fastest = max((motor.sync_speed for motor in plant.motor.values()), default=math.inf)
    plausible = {
        "rad/s": 3 * widest_ratio(plant) * fastest,
        "N*m": 50 * largest_torque(plant) or math.inf,
    }
    if plant.torque or plant.gear or plant.belt:  # These may give any torque.
        plausible["N*m"] = math.inf
    units = {name: plant.channels[channel] for name, channel in channels_of(rig).items()}
    inputs = {name: Quantity(unit, plausible.get(unit, math.inf)) for name, unit in units.items()}
    driven = [name for name in plant.torque if name in options.columns]
    expected = Expected(
        inputs | dict.fromkeys(driven, Quantity("N*m")),
        sorted(plant.outputs),
        sorted(plant.outputs - brake_outputs(plant)),
    )
    if is_record(path) and not driven:
        # A little more than is used, so that the cut is noticed and told.
        return read_record(path, expected, start, LONGEST + 1)
    if is_record(path):
        switched = read_record(path, expected, start, 0)
        found = read_file(path, replace(expected, outputs=(), required=()), options)
        trace = replace(found, edges=switched.edges, commanded=True)
    else:
        trace = read_file(path, expected, options)
    for name in driven:
        if name not in trace.inputs:
            raise InputError(Problem("has no samples; name another column", trace.source, key=name))
    drives = {name: trace.inputs.pop(name) for name in driven}
    return replace(trace, drives=drives)
