"""`tune`: from a rig and what may change, to settings that are proved on the controller."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from knitrig.studies.cycle.columns import Written, units_of, with_columns
from knitrig.studies.cycle.figures import Figures
from knitrig.studies.cycle.plan import DELAY, During, Plan, implied_by, with_modes
from knitrig.studies.cycle.plant_alone import Cycle
from knitrig.studies.ranges import Range
from knitrig.studies.tuning import limits as bounds
from knitrig.studies.tuning.axes import Axis, read_own, read_varied
from knitrig.studies.tuning.cases import Cases, make_cases
from knitrig.studies.tuning.confirmation import confirm as confirm_settings
from knitrig.studies.tuning.confirmation import not_tried
from knitrig.studies.tuning.limits import Limits
from knitrig.studies.tuning.result import Trade, Tuning
from knitrig.studies.tuning.scope import make_axes, make_plan
from knitrig.studies.tuning.score import Judge, Point, Simulator
from knitrig.studies.tuning.search import STEPS, keep_what_does_not_matter, search, trade_off
from knitrig.studies.variants import varied
from knitrig_ground.arguments import Quantity, checked_seed, several
from knitrig_ground.errors import bad_argument, unknown
from knitrig_ground.sentences import joined, saying
from knitrig_ground.units import describe
from plant_models.errors import PlantError
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig

ACCURACY = 1e-5
"""Of a solver step. Peaks stay within 0.001 %, and the steps are nearly twice as long."""


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


UNSTATED_VARY, UNSTATED_AIM = _Unstated(DELAY), _Unstated("peak")


def tune(
    rig: RigSource,
    vary: str | Sequence[str] | Mapping[str, Range | None] = UNSTATED_VARY,
    *,
    limits: Mapping[str, Quantity] | None = None,
    measures: Sequence[Written] = (),
    aim: str = UNSTATED_AIM,
    allow_motion: bool = False,
    during: During | None = None,
    loads: Sequence[str] = (),
    tolerances: Mapping[str, Quantity] | None = None,
    jitter: Quantity | None = None,
    percentile: float | None = None,
    samples: int | None = None,
    seed: int = 0,
    trade: bool = True,
    confirm: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Tuning:
    """Find the values at the paths in `vary`, each with a range or None, with the lowest peak.

    `limits` may have `run_up_time`, `clutch_heat`, `stop_time` and `stop_angle`. `tolerances` are
    by path, as in "20 %"; the worst case counts, or else a `percentile` of 100 or of `samples`
    cases. `progress` is told how many searches are done, and of how many.
    `measures` are further figures as in `sweep`, where a `max` is a limit. `aim` names the figure
    to make lowest, by default the peak. With no `vary`, the rig's `[tune]`
    fills in what is not given.
    """
    rig = load_rig(rig)
    ranges = read_own(rig) if vary is UNSTATED_VARY else read_varied(rig, vary)
    if vary is UNSTATED_VARY:
        own = rig.tune
        limits = own.limits.model_dump(exclude_none=True) | dict(limits or {})
        measures = [*own.measures, *([measures] if isinstance(measures, str) else measures)]
        aim, during = own.aim if aim is UNSTATED_AIM else aim, during or own.during
    aim = str(aim)
    paths, asked = [found.path for found in ranges], bounds.read_limits(limits or {})
    as_given = with_columns(make_plan(rig, paths, during, several(loads), asked), measures)
    implied = implied_by(rig, paths)
    asked |= {name: each.max for name, each in as_given.columns.items() if each.max}
    plan = with_modes(as_given, implied)
    cases = make_cases(rig, plan, tolerances or {}, jitter, percentile, samples, checked_seed(seed))
    axes, cycle = make_axes(rig, plan, ranges), Cycle(plan, ACCURACY)
    if aim != "peak" and aim not in (known := _before(plan, cases).known()):
        raise bad_argument("aim", unknown("figure", aim, known))
    if aim in plan.columns and plan.columns[aim].measurer().limits == ("min",):
        message = f"{aim} is better high, and a tuning lowers its aim; aim at damage, for example"
        raise bad_argument("aim", message)
    standing = bounds.standing_limits(rig, plan, allow_motion)
    kept = bounds.tightest(standing, asked)
    trading = trade and aim == "peak" and plan.during != "stop" and plan.speed is not None
    steps = iter(range(1, STEPS + 2))

    def step_done() -> None:
        if progress:
            progress(next(steps), 1 + STEPS * trading)

    judge, best, figures = find_best(cycle, axes, cases, kept, plan.during == "both", aim)
    step_done()
    settings, unmet = dict(zip(paths, best, strict=True)), bounds.broken(figures, kept, plan)
    others = bounds.tightest(standing, {k: v for k, v in asked.items() if k != "run_up_time"})
    front = trade_off(judge, axes, others, best, step_done) if trading else []
    before, nominal = _before(as_given, cases), cycle(settings)
    if unmet or not confirm:
        confirmation = not_tried("no setting meets the limits" if unmet else "it was not asked for")
    else:
        confirmation = confirm_settings(rig, plan, settings | implied, nominal, asked)
    return Tuning(
        settings=settings,
        peak=figures.peak,
        peak_before=before.peak,
        feasible=not unmet,
        unmet=unmet,
        implied=implied,
        settings_before={axis.path: axis.before for axis in axes},
        ranges={axis.path: (axis.low, axis.high) for axis in axes},
        units={axis.path: axis.unit for axis in axes} | units_of(plan),
        during=plan.during,
        loads=list(plan.loads),
        figures=figures.known(),
        figures_before=before.known(),
        nominal=nominal.known(),
        limits=kept,
        cases=len(cases.shares),
        percentile=percentile,
        trade=[_trade(paths, point, seen) for point, seen in front],
        confirmation=confirmation,
        notes=[
            *_about_the_rig(rig, plan, implied, bounds.broken(before, kept, plan)),
            *_about_settings(plan, axes, settings),
        ],
        simulations=judge.simulations,
        aim=aim,
    )


def find_best(
    simulate: Simulator,
    axes: Sequence[Axis],
    cases: Cases,
    limits: Limits,
    both: bool = False,
    aim: str = "peak",
) -> tuple[Judge, Point, Figures]:
    """The search itself, over any simulator."""
    judge = Judge(simulate, [axis.path for axis in axes], cases, both, aim)
    score = partial(judge.score, limits=limits)
    guess = tuple(axis.at(axis.share(axis.before or 0.0)) for axis in axes)
    best = keep_what_does_not_matter(score, axes, search(score, axes, [guess]))
    figures = judge.figures(best, limits)
    if figures and math.isinf(figures.run_up_time) and [axis.path for axis in axes] == [DELAY]:
        # No delay gets the machine there, so they are equally near; the peak can still choose.
        others = {name: most for name, most in limits.items() if name != "run_up_time"}
        best = search(partial(judge.score, limits=others), axes, [guess])
        figures = judge.figures(best, limits)
    if figures is None:
        raise PlantError(f"nothing in the range can be simulated: {judge.refusal}")
    return judge, best, figures


def _before(plan: Plan, cases: Cases) -> Figures:
    timed = [found for found in cases.tolerances if found.path == DELAY]
    judge = Judge(Cycle(plan, ACCURACY), [found.path for found in timed], cases, both=False)
    if (figures := judge.figures((plan.delay,) * len(timed), {})) is None:
        raise PlantError(judge.refusal)
    return figures


def _trade(paths: Sequence[str], point: Point, seen: Figures) -> Trade:
    settings = dict(zip(paths, point, strict=True))
    return Trade(seen.run_up_time, seen.peak, seen.known().get("clutch_heat"), settings)


def _about_the_rig(
    rig: Rig, plan: Plan, implied: Mapping[str, str], broken: Sequence[str]
) -> list[str]:
    notes = [
        saying('These settings need {what} = "{mode}".', what=key, mode=mode)
        for key, mode in implied.items()
    ]
    if plan.speed and plan.start_mode and not rig.start.speed:
        notes.append(
            saying(
                "With no start.speed, the run-up ends at {speed}.",
                speed=describe(plan.speed, "rad/s"),
            )
        )
    if broken:
        notes.append(
            saying("The rig as it was breaks the limits: {broken}.", broken=joined(broken))
        )
    return notes


def _about_settings(plan: Plan, axes: Sequence[Axis], settings: Mapping[str, float]) -> list[str]:
    notes = [
        saying("{path} is at an end of its range, and may do better beyond it.", path=axis.path)
        for axis in axes
        if settings[axis.path] in (axis.low, axis.high)
        and settings[axis.path] not in (0, axis.before)
    ]
    tuned = varied(plan.plant, {k: v for k, v in settings.items() if k.startswith("plant.")})
    for name in plan.couplings:
        now, was = (describe(p.couplings[name].stiffness, "N*m/rad") for p in (tuned, plan.plant))
        notes.append(
            saying(
                "The stiffness of {name} is then {now}; it was {was}.", name=name, now=now, was=was
            )
        )
    return notes
