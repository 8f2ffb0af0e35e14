"""A test through the real controller in virtual time, reduced to the same figures."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from controller.testing.evidence import Evidence
from controller.testing.measure import highest
from controller.testing.measures import Unmeasurable, Wave, first_crossing, peak
from controller.testing.settings import Check
from controller.testing.shipped import StoppingAngle, StoppingTime
from controller.testing.windows import windows
from knitrig.bench.options import RunOptions
from knitrig.bench.whole_run import reasons, run_test
from knitrig.records.reader import Record
from knitrig.studies.cycle import watch
from knitrig.studies.cycle.columns import measured
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import Plan, plan_cycle
from knitrig_ground.events import Entered
from rig_configs.rig import Rig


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
    rig: Rig,
    test: str | None,
    loads: Sequence[str],
    seed: int = 0,
    goal: float | None = None,
    columns: Mapping[str, Check] | None = None,
) -> Controlled:
    """Nothing is left on disk. `goal` is the speed that counts as started, if not the plan's."""
    plan = plan_cycle(rig, (), loads=loads)
    plan = replace(plan, speed=goal or plan.speed)
    with tempfile.TemporaryDirectory(prefix="knitrig-") as folder:
        # In a notebook, the calling thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(run_test, rig, test, RunOptions(out=folder, seed=seed)).result()
        with Record(result.record) as record:
            figures = figures_of(rig, plan, record, result.summary()["plant"] or {})
            figures = measured(figures, columns or {}, record, plan.still)
            found = {n: Evidence(record, n).against(0.0, record.duration) for n in record.units}
    reason = next(iter(reasons(result)), "")
    summary = result.summary()
    sure = {n: v for n, v in figures.measured.items() if columns and not found[columns[n].input]}
    figures = figures._replace(measured=sure)
    doubts = tuple(f"{name} {why}" for name, why in found.items() if why)
    return Controlled(
        result.verdict, reason, figures, summary["inputs"], summary["switches"], doubts
    )


def sensing(rig: Rig) -> dict[str | None, str]:
    """The input that senses each channel of the plant."""
    return {wire.simulated_by: name for name, wire in rig.input.items()}


def figures_of(rig: Rig, plan: Plan, record: Record, truth: Mapping[str, Any]) -> Figures:
    """Of several starts or stops, the worst."""
    sensors = sensing(rig)
    inputs = [sensors[name] for name in plan.loads] if set(plan.loads) <= sensors.keys() else []
    seen = {name: (each["min"], each["max"]) for name, each in truth.items()}
    entered = {(time, event.state) for time, event in Entered.within(record)}
    speed = Wave(record, "speed", 0.0, 0.0, plan.still)
    starts = [speed.part(*span) for span in windows(record, "start")]
    # The safe routine's stop is not the strategy's.
    stops = [speed.part(*s) for s in windows(record, "stop") if (s[0], "disengaging") in entered]
    figures = Figures(
        watch.peak(seen, *plan.loads) if truth else math.nan,
        _sensed_peak(record, inputs, starts),
        _sensed_peak(record, inputs, stops),
    )
    if "speed" not in rig.input:
        return figures._replace(**_unsensed(plan, truth, starts, stops)) if truth else figures
    run_ups = (_run_up(w, plan) if (w.end, "running") in entered else math.inf for w in starts)
    time = angle = math.inf
    if all(_ends_at_rest(wave, entered) for wave in stops):
        with suppress(Unmeasurable):
            time, angle = (highest("stop", m, stops) for m in (StoppingTime(), StoppingAngle()))
    run_up = max(run_ups, default=math.nan)
    return figures._replace(run_up_time=run_up, stop_time=time, stop_angle=angle)


def _ends_at_rest(stop: Wave, entered: set[tuple[float, str]]) -> bool:
    """Pulses of the brake may lie between its end and `idle`."""
    ends = (e for e in entered if e[0] > stop.start and e[1] in ("idle", "fault", "closing"))
    # A test that ends with its stop closes at the very time that it comes to rest.
    return min(ends, key=lambda end: (end[0], end[1] != "idle"), default=(0.0, ""))[1] == "idle"


def _sensed_peak(record: Record, inputs: Sequence[str], phases: Sequence[Wave]) -> float:
    peaks = []
    for name in inputs:
        evidence = Evidence(record, name)
        for phase in phases:
            if evidence.against(phase.start, phase.end):
                return math.nan
            with suppress(Unmeasurable):
                peaks.append(peak(replace(phase, input=name)).value)
    return max(peaks, default=math.nan)


def _run_up(speed: Wave, plan: Plan) -> float:
    """Until the speed is reached, or else until the controller takes the start to be over."""
    reached = None
    with suppress(Unmeasurable):
        speeds = ((times, abs(values)) for times, values in speed.linked())
        reached = plan.speed and first_crossing(speeds, plan.speed)
    return (reached or speed.end) - speed.start


def _unsensed(
    plan: Plan, truth: Mapping[str, Any], starts: Sequence[Wave], stops: Sequence[Wave]
) -> dict[str, Any]:
    """With no speed input the controller goes by the clock, so the model must say what failed."""
    never, (speed, angle) = {}, (truth[f"{plan.machine}.{x}"] for x in ("speed", "angle"))
    crawled = angle["max"] - angle["min"] < plan.still * sum(w.end - w.start for w in starts)
    if starts and (crawled or max(speed["max"], -speed["min"]) < (plan.speed or 0.0)):
        never["run_up_time"] = math.inf
    if stops and abs(speed["final"]) >= plan.still:
        never["stop_time"] = math.inf
    return never
