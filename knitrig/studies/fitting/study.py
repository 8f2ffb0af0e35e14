"""`fit`: from a rig and its traces to plant values."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from knitrig.studies.cycle.plan import machine_of
from knitrig.studies.fitting.certainty import estimates
from knitrig.studies.fitting.descent import Point
from knitrig.studies.fitting.excerpt import Excerpt, Window, cut
from knitrig.studies.fitting.model import Episode, Model, OwnSolver, Solver
from knitrig.studies.fitting.motion import first_speeds, speed_path
from knitrig.studies.fitting.noise import misfit, rms, white_noise
from knitrig.studies.fitting.nuisances import delays_sought, nuisances_of
from knitrig.studies.fitting.overlay import Overlay, Used
from knitrig.studies.fitting.residuals import Residuals
from knitrig.studies.fitting.result import Estimate, Fit
from knitrig.studies.fitting.search import search
from knitrig.studies.fitting.sources import brake_outputs, read_trace
from knitrig.studies.fitting.unknowns import Unknown, unknowns_of
from knitrig.studies.simulation import plant_of
from knitrig.studies.variants import varied
from knitrig.traces.from_record import is_record
from knitrig.traces.trace import CsvOptions, Trace
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, quantity, several
from knitrig_ground.errors import InputError, bad_argument
from knitrig_ground.sentences import saying
from rig_configs.actuators import actuators
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig

File = str | os.PathLike[str]
MAX_TRACES = 20
ALL: Window = (-math.inf, math.inf)


def fit(
    rig: RigSource,
    traces: File | Sequence[File],
    vary: str | Sequence[str] = (),
    *,
    window: tuple[Quantity, Quantity] = ALL,
    lag: Quantity | None = None,
    csv: CsvOptions | None = None,
    validate: File | Sequence[File] = (),
) -> Fit:
    """System identification: plant values from records or instruments' files, from the rig's on.

    `vary` are dotted paths: by default the stiffness and damping of the measured shaft, and the
    largest resistance. `window` limits each trace to a stretch of its own time. `lag` is the delay
    from a trace's outputs to the plant, if it is known. The fitted model is tried on the traces in
    `validate`, whole. Raises InputError or RecordError.
    """
    rig = load_rig(rig)
    files, others = _distinct(several(traces)), _distinct(several(validate))
    if not files or len(files) + len(others) > MAX_TRACES:
        count = len(files) + len(others) * bool(files)
        raise InputError(f"cannot fit {count} traces; give 1 to {MAX_TRACES} records or files")
    if window == ALL and len(_distinct([*files, *others])) < len(files) + len(others):
        message = "is among the traces that are fitted, so it proves nothing; give another"
        raise bad_argument("validate", message)
    csv = csv or CsvOptions()
    driven = not set(csv.columns).isdisjoint(plant_of(rig).torque)
    if csv != CsvOptions() and not driven and all(map(is_record, [*files, *others])):
        named = ", ".join(f"{Argument(key)}" for key, given in vars(csv).items() if given)
        raise InputError(f"only records were given; leave out what would describe a CSV: {named}")
    part = _window(window)
    lag = None if lag is None else quantity(Argument("lag"), lag, "s")
    if lag is not None and not abs(lag) <= 1:
        raise bad_argument("lag", 'must be within 1 s; write it as in "10 ms"')
    read = (read_trace(rig, file, csv, part[0]) for file in files)
    unseen = (read_trace(rig, file, csv) for file in others)
    return fit_traces(rig, read, several(vary), part, lag, validate=unseen)


def _distinct(files: Iterable[File]) -> list[File]:
    """The same samples twice would narrow the intervals for nothing."""
    return list({os.path.realpath(file): file for file in files}.values())


def _window(given: object) -> Window:
    ends = [end if end in ALL else quantity(Argument("window"), end, "s") for end in several(given)]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise bad_argument("window", "it must end after it begins; write it as in 0,1.5")
    return ends[0], ends[1]


def fit_traces(
    rig: Rig,
    traces: Iterable[Trace],
    vary: Sequence[str],
    window: Window = ALL,
    lag: float | None = None,
    solver: Solver | None = None,
    validate: Iterable[Trace] = (),
) -> Fit:
    """The same for traces in memory, and with any solver."""
    plant, unknowns = plant_of(rig), unknowns_of(rig, vary)
    sought = [unknown.variable.path for unknown in unknowns]
    traces = list(traces)
    for path in {f"plant.torque.{name}.value" for t in traces for name in t.drives} & {*sought}:
        message = "is measured, so it cannot be fitted; add another [plant.torque] for an offset"
        raise bad_argument("vary", message, key=path)
    moving = any(speed_path(body) in sought for body in plant.inertia)
    excerpts = [cut(rig, trace, window, moving) for trace in traces]
    unseen = [cut(rig, trace, ALL, moving) for trace in validate]
    parts = [(each, nuisances_of(rig, each, sought, lag, not n)) for n, each in enumerate(excerpts)]
    model = Model(plant, _from_trace(unknowns, excerpts[0]), parts, solver or OwnSolver())
    residuals, best = search(model)
    notes = [
        saying("{source}: {note}", source=each.trace.source, note=note)
        for each in (*excerpts, *unseen)
        for note in each.notes
    ]
    if setpoints := ", ".join(actuators(rig)):
        notes.append(
            saying(
                "A fit leaves out the setpoints that act on the plant ({names}), so it holds "
                "only where they keep the plant as it is written, with no ramp.",
                names=setpoints,
            )
        )
    if lag is None and delays_sought(plant, sought):
        notes.append(
            saying(
                "A coil's delay looks the same as a relay's or a sensor's. The relays were "
                "taken to be as in their profile for a record, and instant for a CSV; {lag} "
                "says otherwise.",
                lag=Argument("lag"),
            )
        )
    found = tuple(estimates(residuals, best))
    used = tuple(_used(residuals, best, episode) for episode in model.episodes)
    overlays = [overlay for each in used for overlay in each.overlays]
    if all(not o.misfit and rms(o.fitted - o.zero) <= o.rms for o in overlays):
        # Any model that does nothing follows such traces, as one whose clutch has no grip does.
        found = tuple(Estimate(e.path, e.unit, e.guess, "no information") for e in found)
        notes.append(
            saying("Nothing stands out from the noise. Did the machine start, and is it sensed?")
        )
    elif plant.bodies and not any(_turns(rig, model, episode, best) for episode in model.episodes):
        notes.append(
            saying("With these values the machine never turns, so they say nothing of a start.")
        )
        notes += filter(None, (_never_on(rig, each) for each in excerpts))
    values = {u.variable.path: u.value(float(best.x[n])) for n, u in enumerate(model.unknowns)}
    validation = tuple(_validated(rig, values, each, lag, solver) for each in unseen)
    return Fit(found, used, tuple(notes), model.simulations, validation)


def _from_trace(unknowns: list[Unknown], excerpt: Excerpt) -> list[Unknown]:
    """An initial speed that was measured is a better guess than the rig's."""
    seen = {speed_path(body): speed for body, speed in first_speeds(excerpt.signals).items()}
    return [
        replace(each, guess=speed.value, size=max(abs(speed.value), 0.1 * speed.peak) or each.size)
        if excerpt.begins == "in motion" and (speed := seen.get(each.variable.path))
        else each
        for each in unknowns
    ]


def _validated(
    rig: Rig, values: dict[str, float], excerpt: Excerpt, lag: float | None, solver: Solver | None
) -> Used:
    """The plant's values are held, and only what belongs to the trace itself is fitted."""
    delays = [path for path in values if path.endswith("_delay")]
    parts = [(excerpt, nuisances_of(rig, excerpt, delays, lag))]
    model = Model(varied(plant_of(rig), values), [], parts, solver or OwnSolver())
    used = _used(*search(model), model.episodes[0])
    return replace(used, overlays=tuple(replace(each, guessed=None) for each in used.overlays))


def _turns(rig: Rig, model: Model, episode: Episode, best: Point) -> bool:
    if episode.excerpt.drives or episode.excerpt.begins == "in motion":
        return True
    speed, times = f"{machine_of(rig, plant_of(rig))}.speed", episode.excerpt.signals[0].times
    speeds = model.respond(episode, best.x.tolist(), times, [speed])
    return bool(np.abs(speeds).max() >= rig.safety.still)


def _never_on(rig: Rig, excerpt: Excerpt) -> str | None:
    """A record made of a scope's file has only the switchings that it was told of."""
    plant, switched = plant_of(rig), {edge.output for edge in excerpt.edges if edge.on}
    if not (idle := plant.outputs - brake_outputs(plant) - excerpt.acting - switched):
        return None
    return saying(
        "{source}: {names} never came on; an instrument's file needs the times of each output.",
        source=excerpt.trace.source,
        names=", ".join(sorted(idle)),
    )


def _used(residuals: Residuals, best: Point, episode: Episode) -> Used:
    excerpt, x, overlays = episode.excerpt, best.x.tolist(), []
    source, origin = excerpt.trace.source, excerpt.origin
    lefts = [left for piece, left in residuals.plain(best.residuals) if piece.episode is episode]
    for number, (signal, left) in enumerate(zip(excerpt.signals, lefts, strict=True)):
        zero = episode.zeros(x).get(number, 0.0)
        times, worst = signal.times + origin, misfit(left, signal.span)
        guessed = residuals.model.respond(episode, [0.0] * len(x), signal.times, [signal.channel])
        overlays.append(
            Overlay(
                source,
                signal.name,
                signal.unit,
                rms(left),
                white_noise(left),
                zero,
                (float(times[worst][0]), float(times[worst][-1])) if worst else None,
                times,
                signal.values,
                signal.values + left,
                np.ravel(guessed) + (0.0 if signal.unit == "N*m" else zero),
            )
        )
    first = min(float(overlay.times[0]) for overlay in overlays)
    lag = next(iter(episode.lags(x)), None)
    return Used(source, first, origin + excerpt.end, origin + excerpt.start, lag, tuple(overlays))
