"""Reads from a rig how its plant is started and stopped, and what to watch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from knitrig.studies.analysis.structure import running_speed
from knitrig.studies.simulation import plant_of
from knitrig_ground.errors import InputError, Problem, not_a_choice, unknown
from plant_models.elements import Drivetrain
from rig_configs.rig import Rig

During = Literal["start", "stop", "both"]
DELAY, LEAD = "start.delay", "stop.lead"
HOLD = 0.5
"""Seconds of running between a start and a stop."""
LONGEST = 120.0
"""A start or a stop is given up after this many seconds, whatever the rig allows."""
_AT_SPEED = 0.9
"""With no `start.speed`, the share of the running speed at which a start is over."""
_OF_START = ("start.", "plant.clutch.", "plant.centrifugal_clutch.", "plant.motor.")
_OF_STOP = ("stop.", "plant.brake.")
_RELEASING = (".off_delay", ".fall_time")


@dataclass(frozen=True)
class Plan:
    """The controller's sequence, as far as the plant feels it."""

    plant: Drivetrain
    during: During
    loads: tuple[str, ...]
    """The torque channels whose largest magnitude is the peak."""
    machine: str
    """The inertia whose speed says when a start or a stop is over."""
    start_mode: str | None
    """None for a plant that is already running at time 0."""
    delay: float
    speed: float | None
    run_up: float
    stop_mode: str
    lead: float
    relay_lags: dict[str, float]
    """From each output's command in a stop to the move of its contact. Opening is the quicker,
    which lengthens the lead. In a start all move alike, so the delay is as it was commanded."""
    timeout: float
    still: float
    still_for: float
    couplings: tuple[str, ...]
    """Those whose sizes are varied, and whose stress is therefore watched."""
    low_goal: bool = False
    """`speed` is so low that a machine might pass it in a jerk, and then stall."""


def plan_cycle(
    rig: Rig, paths: Collection[str], during: During | None = None, loads: Sequence[str] = ()
) -> Plan:
    """`paths` are to be varied. Unless `during` says otherwise, they decide what is judged."""
    plant = plant_of(rig)
    machine = machine_of(rig, plant)
    running = plant.inertia[machine].speed != 0
    stop_mode = rig.stop.mode
    if not rig.output and "mode" not in rig.stop.model_fields_set and "brake" in plant.outputs:
        stop_mode = "disengage"
    if during is None:
        during = "stop" if running else _affected(paths, stop_mode != "coast")
    elif during not in get_args(During):
        raise InputError(Problem(not_a_choice(during, get_args(During)), "--during"))
    if running and during != "stop":
        message = f"{machine} turns at time 0, so there is no start; use stop"
        raise InputError(Problem(message, "--during"))
    full_speed = running_speed(plant)
    return Plan(
        plant=plant,
        during=during,
        loads=load_channels(rig, loads),
        machine=machine,
        start_mode=None if running else _start_mode(rig, plant, paths),
        delay=rig.start.delay or 0.0,
        speed=rig.start.speed or (full_speed and _AT_SPEED * full_speed),
        run_up=min(rig.start.run_up, LONGEST),
        stop_mode=stop_mode,
        lead=rig.stop.lead if plant.outputs - {"brake"} else 0.0,
        relay_lags=_relay_lags(rig),
        timeout=min(rig.stop.timeout, LONGEST),
        still=rig.safety.still,
        still_for=rig.safety.still_for,
        couplings=tuple(
            name for name in plant.couplings if any(f"_coupling.{name}." in p for p in paths)
        ),
    )


def implied_by(rig: Rig, paths: Collection[str]) -> dict[str, Any]:
    """What else must be set for these paths to count: only a two-section start has a delay."""
    if DELAY not in paths or "start.mode" in paths:
        return {}
    if not {"clutch_1", "clutch_2"} <= plant_of(rig).outputs:
        message = (
            "the plant has no clutch with the sections clutch_1 and clutch_2, so its start has no "
            f"delay; vary something else, as in --vary {_example(plant_of(rig))}"
        )
        raise InputError(Problem(message, rig.document.source, key=DELAY))
    return {} if rig.start.mode == "two-section" else {"start.mode": "two-section"}


def load_channels(rig: Rig, asked: Sequence[str] = ()) -> tuple[str, ...]:
    """The torques that were asked for, or else the shafts that the rig senses, or else all."""
    plant = plant_of(rig)
    torques = [name for name, unit in plant.channels.items() if unit == "N*m"]
    for name in asked:
        if name not in torques:
            raise InputError(Problem(unknown("torque channel", name, torques), "--load"))
    shafts = [f"{name}.torque" for name in plant.shaft]
    sensed = [name for name in shafts if any(i.simulated_by == name for i in rig.input.values())]
    if not (asked or shafts):
        raise rig.document.error("plant", "has no shaft to bear a load; name a torque with --load")
    return tuple(dict.fromkeys(asked or sensed or shafts))


def machine_of(rig: Rig, plant: Drivetrain) -> str:
    """The inertia whose speed is sensed, or else the one with the most resistance."""
    sensed = rig.input["speed"].simulated_by if "speed" in rig.input else None
    if sensed and (body := sensed.removesuffix(".speed")) in plant.inertia:
        return body
    return max(reversed(plant.inertia), key=lambda name: plant.inertia[name].resistance)


def _relay_lags(rig: Rig) -> dict[str, float]:
    lags: dict[str, float] = {}
    for role, wire in rig.output.items():
        timing = rig.profiles[wire.device].timing
        lags[role] = timing.operate if wire.level(role == "brake") else timing.release
    return lags


def _start_mode(rig: Rig, plant: Drivetrain, paths: Collection[str]) -> str:
    if "clutch_2" not in plant.outputs:
        return "direct"
    unstated = not rig.output and "mode" not in rig.start.model_fields_set
    return "two-section" if unstated and (rig.start.delay or DELAY in paths) else rig.start.mode


def _affected(paths: Collection[str], braked: bool) -> During:
    stop = {path for path in paths if path.startswith(_OF_STOP) or path.endswith(_RELEASING)}
    start = {path for path in paths if path.startswith(_OF_START)} - stop
    if start and stop:
        return "both"
    # A shaft or a mass takes part in both, but beside a setting it is judged where that acts.
    return "stop" if stop else "start" if start or not braked else "both"


def _example(plant: Drivetrain) -> str:
    sections = [
        f"plant.{kind}.{name}.sections.{output}"
        for kind in ("brake", "clutch")
        for name, friction in getattr(plant, kind).items()
        for output in friction.sections or ()
    ]
    return next(iter([*sections, *(f"plant.shaft.{n}.stiffness" for n in plant.shaft)]), "PATH")
