"""Measures as further figures of a sweep or a tuning."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from controller.states import PHASES
from controller.testing.fatigue import Damage
from controller.testing.measure import highest
from controller.testing.measures import Chunks, Trace, Unmeasurable, Wave, Window
from controller.testing.settings import Check
from controller.testing.windows import windows
from knitrig.studies.cycle.figures import LABELS, Figures
from knitrig.studies.cycle.link import Sensor
from knitrig.studies.cycle.plan import Plan
from knitrig.studies.cycle.rehearsal import Move, moved
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, bad_argument, shown
from knitrig_ground.events import Event, PhaseEdge, Switched
from plant_models.plant import Plant
from rig_configs.document import Document
from rig_configs.paths import parse_override
from rig_configs.steps_and_checks import check_mistakes, unit_among

Written = str | Mapping[str, Any]
"""A check's keys, or `MEASURE:KEY=VALUE,...`."""
_CHUNK = 4096


class Column(Check):
    """A check that needs no limit."""

    @model_validator(mode="after")
    def _can_fail_and_pass(self) -> Self:
        if self.baseline or self.min is not None or self.peak or self.limits[1] <= 0:
            raise ValueError("a study takes no baseline, and no limit but a max above 0")
        return self


def read_columns(
    written: Written | Sequence[Written], units: Mapping[str, str], load: str
) -> dict[str, Check]:
    """By `name`, or else by measure. `load` is the input of one that names none."""
    columns: dict[str, Check] = {}
    for each in [written] if isinstance(written, str | Mapping) else written:
        keys = _keys(each) if isinstance(each, str) else dict(each)
        kind = Check.named_model(keys)
        keys.setdefault("input", "speed" if kind and kind.of_speed else load)
        document = Document.from_data(keys, Argument("measures"))
        column = document.validate(Column, unit_among(units))
        if found := list(check_mistakes(column, units, document)):
            raise document.errors(found)
        if (name := column.name or column.measure) in (*columns, *LABELS, "status", "message"):
            raise document.error("name", f"there is a figure {shown(name)}; give another name")
        columns[name] = column
    return columns


def _keys(text: str) -> dict[str, Any]:
    measure, _, rest = text.partition(":")
    # A comma within brackets belongs to its list.
    pairs = re.split(r",(?![^\[]*\])", rest) if rest else []
    try:
        return {"measure": measure, **dict(parse_override(pair.strip()) for pair in pairs)}
    except InputError:
        mend = 'write it as in "rms:input=torque,during=start"'
        raise bad_argument("measures", f"cannot read {shown(text)}; {mend}") from None


def with_columns(plan: Plan, written: Written | Sequence[Written]) -> Plan:
    """The plan, with these measures of the rig's inputs or of the plant's channels."""
    units = {name: plan.plant.channels[s.channel] for name, s in plan.sensors.items()}
    columns = read_columns(written, units, plan.loads[0])
    phases = ("stop",) if plan.start_mode is None else PHASES.values()
    for name, column in columns.items():
        if column.stage not in (None, *phases):
            message = f"the plant alone has no {column.stage} for {name}; set during to a phase"
            raise bad_argument("measures", message)
        if plan.during == "start" and {column.stage, column.measurer().also_reads()} & {
            "run",
            "stop",
        }:
            plan = replace(plan, during="both")
    return replace(plan, columns=columns)


def units_of(plan: Plan) -> dict[str, str]:
    channels, sensors = plan.plant.channels, plan.sensors if plan.columns else {}
    return {n: c.unit_for(channels[sensors[c.input].channel]) for n, c in plan.columns.items()}


def measured(
    figures: Figures,
    columns: Mapping[str, Check],
    run: Trace,
    still: float,
    to_rest: Trace | None = None,
) -> Figures:
    """With each column's highest value in a run; infinite if it has none.

    `to_rest` is the run with the unwinding after it, over which fatigue is taken.
    """
    found, why = {}, ""
    for name, column in columns.items():
        trace = to_rest if to_rest and isinstance(column.measurer(), Damage) else run
        whole = Wave(trace, column.input, 0.0, trace.duration, still)
        waves = (whole.part(*span) for span in windows(trace, column.stage, column.window))
        try:
            found[name] = highest(column.measure, column.measurer(), waves)
        except Unmeasurable as error:
            found[name], why = math.inf, why or f"{name} has no value: {error}"
    return figures._replace(measured=found, unmeasured=why)


@dataclass(frozen=True)
class Replay:
    """A run of the plant alone as a record would show it. Each reading simulates it afresh."""

    plant: Plant
    """At time 0."""
    moves: tuple[Move, ...]
    phases: Mapping[str, Window]
    sensors: Mapping[str, Sensor]

    @property
    def units(self) -> Mapping[str, str]:
        return {n: self.plant.drivetrain.channels[s.channel] for n, s in self.sensors.items()}

    @property
    def duration(self) -> float:
        return max(end for _, end in self.phases.values())

    def events(self, kind: str) -> Iterator[tuple[float, str, Mapping[str, Any]]]:
        events: list[tuple[float, Event]] = [(t, Switched(o, on)) for t, o, on in self.moves]
        for phase, (begin, end) in self.phases.items():
            events += (begin, PhaseEdge(phase, "begin")), (end, PhaseEdge(phase, "end"))
        return ((time, kind, event.data) for time, event in events if event.kind == kind)

    def chunks(self, name: str, start: float, end: float) -> Chunks:
        channel, period, _ = self.sensors[name]
        start, end = max(start, 0.0), min(end, self.duration)
        plant, count = moved(self.plant, self.moves, start), math.floor((end - start) / period) + 1
        for first in range(0, count, _CHUNK):
            times = start + period * np.arange(first, min(first + _CHUNK, count))
            yield times, plant.sample(times, (channel,))[:, 0]
