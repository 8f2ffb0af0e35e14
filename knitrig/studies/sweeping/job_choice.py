"""Makes the job for a sweep, and refuses what would fail, or do nothing, at every point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from knitrig.studies.cycle.columns import Written, read_columns, units_of, with_columns
from knitrig.studies.cycle.figures import LABELS
from knitrig.studies.cycle.plan import (
    During,
    implied_by,
    is_running,
    is_strategy_setting,
    load_channels,
    machine_of,
    plan_cycle,
    require_plain_start,
    with_modes,
)
from knitrig.studies.simulation import plant_of
from knitrig.studies.sweeping.jobs import DONE, ControllerJob, CycleJob, Job, TimedJob
from knitrig.studies.sweeping.points import Points
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem
from plant_models.simulate import Summary, simulate
from rig_configs.rig import Rig

_FELT = ("plant.", "start.", "stop.", "safety.still")


def cycle_job(
    rig: Rig,
    points: Points,
    during: During | None,
    loads: Sequence[str],
    measures: Sequence[Written] = (),
) -> Job:
    paths = tuple(points.paths)
    _require_felt(
        paths, _FELT, f"acts only through the controller; add {passing('controller', True)}"
    )
    require_plain_start(rig, f"add {passing('controller', True)}")
    fixed, plan = implied_by(rig, paths), plan_cycle(rig, paths, during, loads)
    plan = with_columns(with_modes(plan, fixed), measures)
    starts, stops = plan.start_mode is not None, plan.during != "start"
    applies = {
        "start_peak": plan.during == "both",
        "stop_peak": plan.during == "both",
        "early_motion": starts and "clutch_2" in plan.plant.outputs,
        "run_up_time": starts and (plan.speed is not None or "start.speed" in paths),
        "clutch_heat": starts and bool(plan.plant.clutch or plan.plant.centrifugal_clutch),
        "stop_time": stops,
        "stop_angle": stops,
        "coupling_stress": bool(plan.couplings),
    }
    columns = {name: unit for name, (_, unit) in LABELS.items() if applies.get(name, True)}
    quick = points.numbers and all(is_strategy_setting(p) or p.startswith("plant.") for p in paths)
    return CycleJob(rig, paths, columns | units_of(plan), plan, quick, fixed)


def timed_job(
    rig: Rig,
    points: Points,
    duration: float,
    switches: Mapping[str, Sequence[float]],
    loads: Sequence[str],
    channels: Sequence[str],
) -> Job:
    paths, plant = tuple(points.paths), plant_of(rig)
    _require_felt(
        paths,
        ("plant.",),
        f"does nothing when {Argument('duration')} and {Argument('switches')} set the times",
    )
    channels = tuple(dict.fromkeys(channels))
    simulate(plant, duration, switches, channels=channels)
    columns = {"peak": "N*m"} | {
        f"{name}.{end}": plant.channels[name] for name in channels for end in Summary._fields
    }
    times = {output: list(toggles) for output, toggles in switches.items()}
    job = TimedJob(
        rig, paths, columns, duration, times, load_channels(rig, loads), channels, points.numbers
    )
    return _with_its_aim(job)


def _with_its_aim(job: TimedJob) -> TimedJob:
    """A part of the drive alone is not meant to start, nor a run cut short in braking to stop."""
    plant = plant_of(job.rig)
    counts = {o: sum(t < job.duration for t in job.switches.get(o, ())) for o in plant.outputs}
    braked = counts.pop("brake", 0) % 2
    if not is_running(plant, machine_of(job.rig, plant)):
        if not plant.powered or not all(counts.values()):
            return job
        lasting = not braked and all(count % 2 for count in counts.values())
        job = replace(job, must=("run" if lasting else "move",))
    stopping = replace(job, must=(*job.must, "stop"))
    [as_it_is] = replace(job, paths=(), must=("stop",)).run([()])
    return stopping if braked and as_it_is.status == DONE else job


def controller_job(
    rig: Rig,
    points: Points,
    test: str | None,
    loads: Sequence[str],
    seed: int,
    measures: Sequence[Written],
) -> Job:
    from knitrig.bench.preflight import choose_test
    from knitrig.studies.cycle.controlled import sensing

    paths, watched = tuple(points.paths), load_channels(rig, loads)
    names = ["peak", "start_peak", "stop_peak"]
    names += ["run_up_time", "stop_time", "stop_angle"] * ("speed" in rig.input)
    columns = {name: LABELS[name][1] for name in names} | {
        f"{name}.{end}": unit for name, unit in rig.units.items() for end in ("min", "max")
    }
    units = rig.units | rig.model_units
    own = read_columns(measures, units, sensing(rig).get(watched[0], "torque"))
    columns |= {name: each.unit_for(units[each.input]) for name, each in own.items()}
    name = choose_test(rig, test)
    return ControllerJob(rig, paths, columns, name, watched, seed, implied_by(rig, paths), own)


def _require_felt(paths: Sequence[str], felt: tuple[str, ...], message: str) -> None:
    for path in paths:
        if not path.startswith(felt) or path == "start.brake_release":
            raise InputError(Problem(message, key=path))
