"""`sweep`: runs every point once, wherever there are workers, and gathers the table."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from knitrig.studies.cycle.columns import Written
from knitrig.studies.cycle.plan import During, implied_by
from knitrig.studies.ranges import Range
from knitrig.studies.simulation import plant_of
from knitrig.studies.sweeping import journal
from knitrig.studies.sweeping.cluster import run_on_cluster
from knitrig.studies.sweeping.job_choice import controller_job, cycle_job, timed_job
from knitrig.studies.sweeping.jobs import ERROR, ControllerJob, Job
from knitrig.studies.sweeping.local import Batch, Finished, run_locally
from knitrig.studies.sweeping.points import make_points
from knitrig.studies.sweeping.result import Sweep, blank
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import (
    Quantity,
    Switches,
    checked_seed,
    quantity,
    several,
    switch_times,
)
from knitrig_ground.errors import InputError, bad_argument, unknown
from knitrig_ground.processes import cores
from plant_models.plant import compile_solver, is_compiled
from rig_configs.loader import RigSource, load_rig

MOST_WORKERS = 256
_LARGEST_BATCH = 128


def sweep(
    rig: RigSource,
    grid: Mapping[str, str | Iterable[Any]] | None = None,
    sample: Mapping[str, Range] | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    controller: bool = False,
    test: str | None = None,
    during: During | None = None,
    duration: Quantity | None = None,
    switches: Switches | None = None,
    channels: Sequence[str] = (),
    loads: Sequence[str] = (),
    measures: Sequence[Written] = (),
    show: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run a rig at every point of a `grid`, at random samples, or at samples on a grid.

    `grid` has values by path, or a text such as "0..300 ms:61". `sample` has a range, a tolerance
    such as "20 %", or "normal(5 %)", and is drawn 200 times unless `samples` says otherwise.
    With a folder as `out`, the table is written there, and an interrupted sweep resumes.
    `measures` are further figures, each with a check's keys or as "rms:during=start".
    `show` names the figures that the result's plot will draw.
    `progress` is told how many points are done, and of how many.
    """
    rig, controller = load_rig(rig), controller or test is not None
    if controller + (during is not None) + (duration is not None) > 1:
        raise InputError(
            f"{Argument('controller')}, "
            f"{Argument('during')} and {Argument('duration')} each say what to run; give one"
        )
    if (switches or channels) and duration is None:
        raise InputError(
            f"{Argument('switches')} and {Argument('channels')} belong "
            f"to a run of fixed length; add {Argument('duration')}"
        )
    if workers is not None and scheduler is not None:
        raise bad_argument("workers", "a scheduler has its own workers; leave it out")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise bad_argument("workers", f"cannot be {workers}; give 1 to {MOST_WORKERS}")
    seed, loads, show = checked_seed(seed), several(loads), several(show)
    points = make_points(rig, grid or {}, sample or {}, samples, seed)
    if controller:
        job = controller_job(rig, points, test, loads, seed, measures)
    elif duration is None:
        job = cycle_job(rig, points, during, loads, measures)
    elif measures:
        raise bad_argument("measures", f"needs a start or a stop; leave out {Argument('duration')}")
    else:
        length = quantity(Argument("duration"), duration, "s")
        times = switch_times(Argument("switches"), switches)
        job = timed_job(rig, points, length, times, loads, several(channels))
    for name in set(show) - job.columns.keys():
        raise bad_argument("show", unknown("figure", name, job.columns))
    result = blank(points, job.columns)
    result.show, result.implied = show, implied_by(rig, points.paths)
    kept = None if out is None else _resume(Path(out), job, result, fresh)
    _run(job, result, kept, workers or cores(), scheduler, progress or (lambda *_: None))
    if kept:
        result.table = kept.with_suffix(".csv")
        result.write_csv(result.table)
    return result


def _resume(folder: Path, job: Job, result: Sweep, fresh: bool) -> Path:
    """The journal of this very sweep, whose points are put into `result`."""
    name = re.sub(r"[^\w-]+", "-", job.rig.path.stem if job.rig.path else "rig")[:40]
    path = folder / f"{name}-{journal.fingerprint(job, result.points)}.journal"
    folder.mkdir(parents=True, exist_ok=True)
    if fresh:
        path.unlink(missing_ok=True)
    for finished in journal.replay(path):
        _enter(result, finished)
    result.resumed = len(result) - result.status.count(ERROR)
    return path


def _run(
    job: Job,
    result: Sweep,
    kept: Path | None,
    workers: int,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> None:
    # A point that failed is tried again, since the cause may have passed.
    left = [index for index, status in enumerate(result.status) if status == ERROR]
    done = result.resumed
    progress(done, len(result))
    if not left:
        return
    size = min(len(left) // (8 * workers) + 1, _LARGEST_BATCH)
    size = 1 if isinstance(job, ControllerJob) else size
    batches: list[Batch] = [left[first : first + size] for first in range(0, len(left), size)]
    if scheduler is not None:
        arrivals = run_on_cluster(job, batches, result.points.rows, scheduler)
    else:
        if not (is_compiled() or plant_of(job.rig).models):  # Or each worker would compile it.
            compile_solver()
        arrivals = run_locally(job, batches, result.points.rows, workers)
    with closing(arrivals):
        for finished in arrivals:
            if kept:
                journal.append(kept, finished)
            _enter(result, finished)
            done += len(finished[0])
            progress(done, len(result))


def _enter(result: Sweep, finished: Finished) -> None:
    batch, outcomes = finished
    result.values[list(batch)] = [outcome.values for outcome in outcomes]
    for index, (_, status, message) in zip(batch, outcomes, strict=True):
        result.status[index] = status
        if message:
            result.messages[index] = message
        else:
            result.messages.pop(index, None)
