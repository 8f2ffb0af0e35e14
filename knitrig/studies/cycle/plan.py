"""Reads from a rig how its plant is started and stopped, and what to watch."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

from controller.strategies.strategy import DriveFacts, notice_for
from controller.testing.settings import Check
from controller.wiring import DRIVE
from knitrig.studies.cycle.link import Link, Sensor, link_of
from knitrig.studies.simulation import plant_of
from knitrig.studies.structure import running_speed
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, bad_argument, not_a_choice, unknown
from plant_models.elements import Drivetrain
from plant_models.plant import Plant
from plant_models.referral import speed_ratios
from rig_configs.actuators import shaping_a_start
from rig_configs.model_channels import SimulationSettings, sample_period
from rig_configs.paths import get_path, split_path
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
_SHIPPED = ("direct", "two-section", "on-torque")
_NOT_OF_STRATEGIES = ("start.speed", "start.run_up", "start.brake_release", "stop.timeout")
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
    drive: DriveFacts
    """What its strategies are told; `start_mode`, `speed` and `run_up` go before it."""
    link: Link
    speed: float | None
    run_up: float
    still: float
    still_for: float
    couplings: tuple[str, ...]
    """Those whose sizes are varied, and whose stress is therefore watched."""
    low_goal: bool = False
    """`speed` is so low that a machine might pass it in a jerk, and then stall."""
    columns: Mapping[str, Check] = field(default_factory=dict)
    """Further figures, by name."""
    unwound_for: float = 0.0
    unwind_timeout: float = LONGEST
    switched_on: tuple[str, ...] = ()
    """Auxiliaries that are on from time 0."""
    simulation: SimulationSettings = field(default_factory=SimulationSettings)

    @property
    def sensors(self) -> dict[str, Sensor]:
        """All that a measure may read: the plant's channels, and the rig's inputs."""
        period = sample_period(self.simulation, self.plant)
        return {name: Sensor(name, period) for name in self.plant.channels} | self.link.sensors

    @property
    def delay(self) -> float:
        return self.drive.start.delay or 0.0


def plan_cycle(
    rig: Rig, paths: Collection[str], during: During | None = None, loads: Sequence[str] = ()
) -> Plan:
    """`paths` are to be varied. Unless `during` says otherwise, they decide what is judged."""
    plant = plant_of(rig)
    machine = machine_of(rig, plant)
    running = is_running(plant, machine)
    stop_mode = rig.stop.mode
    if not rig.output and "mode" not in rig.stop.model_fields_set and "brake" in plant.outputs:
        stop_mode = "disengage"
    if during is None:
        during = "stop" if running else _affected(paths, stop_mode != "coast")
    elif during not in get_args(During):
        raise bad_argument("during", not_a_choice(during, get_args(During)))
    if running and during != "stop":
        message = f"{machine} turns at time 0, so there is no start; use stop"
        raise bad_argument("during", message)
    full_speed = running_speed(plant, machine)
    loads, outputs = load_channels(rig, loads), frozenset(plant.outputs & {*DRIVE, "brake"})
    link = link_of(rig, {"torque": loads[0], "speed": f"{machine}.speed"})
    lead = rig.stop.lead if outputs - {"brake"} else 0.0
    stop = {"mode": stop_mode, "lead": lead, "timeout": min(rig.stop.timeout, LONGEST)}
    drive = DriveFacts(
        rig.start,
        rig.stop.model_copy(update=stop),
        tuple(sorted(outputs)),
        tuple(link.sensors),
        rig.safety.unwound,
        notice_for(2.5 * link.exchange),
    )
    return Plan(
        plant=plant,
        during=during,
        loads=loads,
        machine=machine,
        start_mode=None if running else _start_mode(rig, plant, paths),
        drive=drive,
        link=link,
        speed=rig.start.speed or (full_speed and _AT_SPEED * full_speed),
        run_up=min(rig.start.run_up, LONGEST),
        still=rig.safety.still,
        still_for=rig.safety.still_for,
        switched_on=tuple(n for n, on in rig.tune.auxiliaries.items() if on and n in plant.outputs),
        simulation=rig.simulation,
        unwound_for=rig.safety.unwound_for,
        unwind_timeout=min(rig.safety.unwind_timeout, LONGEST),
        couplings=tuple(
            name for name in plant.couplings if any(f"_coupling.{name}." in p for p in paths)
        ),
    )


def require_plain_start(rig: Rig, mend: str) -> None:
    """The plant alone has no VFD and no supply, so its figures would be another machine's."""
    for name in shaping_a_start(rig):
        message = f"it shapes each start, but acts only through the controller; {mend}"
        raise rig.document.error(("setpoint", name, "acts_on"), message)


def implied_by(rig: Rig, paths: Collection[str]) -> dict[str, Any]:
    """What else must be set for these paths to count: the mode whose settings they are."""
    owners = {
        f"{parts[0]}.mode": parts[1]
        for parts in map(split_path, paths)
        if parts[0] in ("start", "stop") and len(parts) > 2
    }
    implied = {k: v for k, v in owners.items() if k not in paths and get_path(rig, k) != v}
    # A plugin's strategy may use the delay too; of ours, only a two-section start does.
    if DELAY not in paths or "start.mode" in {*paths, *owners} or rig.start.mode not in _SHIPPED:
        return implied
    if not {"clutch_1", "clutch_2"} <= plant_of(rig).outputs:
        message = (
            "the plant has no clutch with the sections clutch_1 and clutch_2, so its start has no "
            f"delay; vary something else, as in {passing('vary', _example(plant_of(rig)))}"
        )
        raise InputError(Problem(message, rig.document.source, key=DELAY))
    return implied | ({} if rig.start.mode == "two-section" else {"start.mode": "two-section"})


def with_modes(plan: Plan, implied: Mapping[str, str]) -> Plan:
    """The plan, with the modes that `implied_by` gave."""
    stop = plan.drive.stop
    stop = stop.model_copy(update={"mode": implied.get("stop.mode", stop.mode)})
    start_mode = implied.get("start.mode", plan.start_mode)
    return replace(plan, start_mode=start_mode, drive=plan.drive._replace(stop=stop))


def is_strategy_setting(path: str) -> bool:
    """Whether it is a number that strategies go by, and that `Cycle` can vary by itself."""
    return path.startswith(("start.", "stop.")) and path not in _NOT_OF_STRATEGIES


def load_channels(rig: Rig, asked: Sequence[str] = ()) -> tuple[str, ...]:
    """The torques that were asked for, or else the shafts that the rig senses, or else all."""
    plant = plant_of(rig)
    torques = [name for name, unit in plant.channels.items() if unit == "N*m"]
    for name in asked:
        if name not in torques:
            raise bad_argument("loads", unknown("torque channel", name, torques))
    shafts = torques if plant.models else [f"{name}.torque" for name in plant.shaft]
    sensed = [name for name in shafts if any(i.simulated_by == name for i in rig.input.values())]
    if not torques and plant.models:
        raise rig.document.error("plant", "has no load to judge; give it a channel in N*m")
    if not (asked or shafts):
        raise rig.document.error(
            "plant", f"has no shaft to bear a load; name a torque with {Argument('loads')}"
        )
    return tuple(dict.fromkeys(asked or sensed or shafts))


def machine_of(rig: Rig, plant: Drivetrain) -> str:
    """The inertia whose speed is sensed, or else the one with the most resistance."""
    sensed = rig.input["speed"].simulated_by if "speed" in rig.input else None
    if not (bodies := plant.bodies):
        raise rig.document.error("plant", 'has nothing that turns; give it "speed" in rad/s')
    if sensed and (body := sensed.removesuffix(".speed")) in bodies:
        return body
    if plant.models:
        return bodies[-1]
    ratios = speed_ratios(plant, bodies[0])
    resistances = {name: body.resistance for name, body in plant.inertia.items()}
    for load in plant.load.values():
        resistances[load.on] += max(abs(torque) for _, torque in load.curve)
    return max(reversed(plant.inertia), key=lambda name: abs(ratios[name]) * resistances[name])


def is_running(plant: Drivetrain, machine: str) -> bool:
    """Whether it turns at time 0."""
    if plant.models:
        return Plant(plant).read(f"{machine}.speed") != 0
    return plant.initial_speeds[machine] != 0


def _start_mode(rig: Rig, plant: Drivetrain, paths: Collection[str]) -> str:
    if not set(rig.start.strategy.needs) & set(DRIVE) <= plant.outputs:
        return "direct"
    unstated = not rig.output and "mode" not in rig.start.model_fields_set
    unstated &= "clutch_2" in plant.outputs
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
    return next(
        iter([*sections, *(f"{plant.shaft_path(n)}.stiffness" for n in plant.shaft)]), "PATH"
    )
