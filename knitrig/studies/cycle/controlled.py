"""A test through the real controller in virtual time, reduced to the same figures."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from controller.testing.evidence import Evidence
from knitrig.bench.options import RunOptions
from knitrig.bench.whole_run import run_test, why_not_passed
from knitrig.records.reader import Record
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import plan_cycle
from rig_configs.rig import Rig

Span = tuple[float, float]
_STARTING = {"pretension", "starting"}
_STOPPING = {"disengaging", "braking", "coasting"}


class Controlled(NamedTuple):
    verdict: str
    reason: str
    """Why it did not pass."""
    figures: Figures
    """`peak` is the model's own, over the whole run. Those of start and stop are sensed."""
    inputs: dict[str, dict[str, Any]]
    switches: list[dict[str, Any]]
    doubts: tuple[str, ...] = ()
    """Why an input is no evidence. The figures that rest on such a stretch are NaN."""


def run_controlled(
    rig: Rig, test: str | None, loads: Sequence[str], seed: int = 0, goal: float | None = None
) -> Controlled:
    """Nothing is left on disk. With no speed input, `goal` is the speed that counts as started."""
    with tempfile.TemporaryDirectory(prefix="knitrig-") as folder:
        # In a notebook, the calling thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(run_test, rig, test, RunOptions(out=folder, seed=seed)).result()
        with Record(result.record) as record:
            figures = _figures(rig, record, result.summary(), loads)
            found = {n: Evidence(record, n).against(0.0, record.duration) for n in record.units}
    reason = why_not_passed(result).partition("\n")[0]
    summary = result.summary()
    if "speed" not in rig.input and summary["plant"]:
        figures = figures._replace(**_unsensed(rig, summary, loads, goal))
    doubts = tuple(f"{name} {why}" for name, why in found.items() if why)
    return Controlled(
        result.verdict, reason, figures, summary["inputs"], summary["switches"], doubts
    )


def _figures(rig: Rig, record: Record, summary: Mapping[str, Any], loads: Sequence[str]) -> Figures:
    """Of several starts or stops, the worst."""
    sensors = {wire.simulated_by: name for name, wire in rig.input.items()}
    inputs = [sensors[name] for name in loads] if set(loads) <= sensors.keys() else []
    starts, stops = list(_spans(summary, _STARTING)), list(_spans(summary, _STOPPING))
    truth = summary["plant"] or {}

    def sensed(spans: list[tuple[Span, bool]]) -> float:
        evidence = [Evidence(record, name) for name in inputs]
        if any(each.against(*span) for each in evidence for span, _ in spans):
            return math.nan
        parts = [record.samples(name, *span)[1] for name in inputs for span, _ in spans]
        return max((float(np.abs(part).max()) for part in parts if len(part)), default=math.nan)

    timed = "speed" in rig.input
    run_ups = [end - began if done else math.inf for (began, end), done in starts if timed]
    halts = [_halt(record, span, done, rig.safety.still) for span, done in stops if timed]
    return Figures(
        peak=max(
            (max(-truth[n]["min"], truth[n]["max"]) for n in loads if truth), default=math.nan
        ),
        start_peak=sensed(starts),
        stop_peak=sensed(stops),
        run_up_time=max(run_ups, default=math.nan),
        stop_time=max((time for time, _ in halts), default=math.nan),
        stop_angle=max((angle for _, angle in halts), default=math.nan),
    )


def _unsensed(
    rig: Rig, summary: Mapping[str, Any], loads: Sequence[str], goal: float | None
) -> dict[str, float]:
    """With no speed input the controller goes by the clock, so the model must say what failed."""
    plan, never = plan_cycle(rig, (), loads=loads), {}
    speed, angle = (summary["plant"][f"{plan.machine}.{x}"] for x in ("speed", "angle"))
    if starts := [end - began for (began, end), _ in _spans(summary, _STARTING)]:
        crawled = angle["max"] - angle["min"] < plan.still * sum(starts)
        if crawled or max(speed["max"], -speed["min"]) < (goal or plan.speed or 0.0):
            never["run_up_time"] = math.inf
    if any(_spans(summary, _STOPPING)) and abs(speed["final"]) >= plan.still:
        never["stop_time"] = math.inf
    return never


def _spans(summary: Mapping[str, Any], states: set[str]) -> Iterator[tuple[Span, bool]]:
    """Each stretch in these states, and whether it ended as it should."""
    began = None
    for this, following in pairwise(summary.get("states", ())):
        if this["state"] in states:
            began = this["time"] if began is None else began
            if following["state"] not in states:
                yield (began, following["time"]), following["state"] in ("running", "idle")
                began = None


def _halt(record: Record, span: Span, done: bool, still: float) -> tuple[float, float]:
    times, speeds = record.samples("speed", *span)
    if not done:
        return math.inf, math.inf
    turning = np.flatnonzero(np.abs(speeds) >= still)
    if not len(turning):
        return 0.0, 0.0
    end = turning[-1] + 1
    return float(times[end - 1]) - span[0], abs(float(np.trapezoid(speeds[:end], times[:end])))
