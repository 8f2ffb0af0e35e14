"""What must agree between the tables of a rig. Each finding is a key and a message."""

import math
from itertools import chain
from typing import get_args

from controller.strategies.unwinding import PulsedUnwind
from controller.testing.steps import written_steps
from controller.wiring import Role
from drivers.wiring import WiringError, plan_buses
from knitrig_ground.errors import shown, unknown
from plant_models.stiffness import StiffnessError, check_stiffness
from rig_configs.actuators import actuator_problems
from rig_configs.input_wiring import input_problems
from rig_configs.output_rules import output_problems
from rig_configs.paths import Findings
from rig_configs.rig import Rig
from rig_configs.steps_and_checks import mistakes
from rig_configs.strategy_keys import range_problems


def problems(rig: Rig) -> Findings:
    """The reasons why this rig cannot be used."""
    if rig.plant is None and not rig.output:
        yield "output", "the rig has neither outputs nor a plant; add [output] or [plant]"
    wiring = (_devices, output_problems, _roles, _enable, input_problems)
    for look in (*wiring, _sequences, _references, _plant, _wear, actuator_problems):
        yield from look(rig)
    yield from range_problems(rig)
    for name in rig.tune.auxiliaries:
        if name not in rig.auxiliary:
            yield ("tune", "auxiliaries", name), unknown("auxiliary", name, rig.auxiliary)
    for index, name in enumerate(rig.simulation.record):
        if name not in rig.model_units:
            yield ("simulation", "record", index), unknown("plant channel", name, rig.model_units)


def require_solvable(rig: Rig) -> None:
    """It is not among the `problems`, since a bench and `analyze` do without the solver."""
    try:
        if rig.plant:
            check_stiffness(rig.plant)
    except StiffnessError as error:
        raise rig.document.error(error.key, error.complaint) from None


def _devices(rig: Rig) -> Findings:
    lost = {name: device.bus for name, device in rig.device.items() if device.bus not in rig.bus}
    for name, bus in lost.items():
        yield ("device", name, "bus"), unknown("bus", bus, rig.bus)
    try:
        if not lost:
            plan_buses(rig.bus, rig.device, rig.profiles)
    except WiringError as error:
        yield error.key, error.problem
    owners: dict[object, str] = {}
    for name, settings in rig.bus.items():
        if (owner := owners.setdefault(settings.endpoint, name)) != name:
            yield ("bus", name, "port"), f"bus {owner} has this port; put their devices on one bus"


def _enable(rig: Rig) -> Findings:
    wire = rig.output.get("enable")
    if wire is None or (profile := rig.profiles.get(wire.device)) is None:
        return
    if wire.active_low:
        yield "output.enable", "a dead-man relay must open when it is let go; remove active_low"
    tick = profile.layout.pulse_tick
    if not (profile.has_read_back and (tick or profile.has_watchdog)):
        yield "output.enable", f"{wire.device} cannot open it by itself; use a device with a timer"
    timeout = rig.device[wire.device].watchdog
    if tick and (timeout < 3 * tick - 1e-9 or abs(math.remainder(timeout, tick)) > 1e-9):
        yield (
            ("device", wire.device, "watchdog"),
            f"the enable pulse is timed in steps of {tick:g} s; give 3 or more whole steps",
        )


def _roles(rig: Rig) -> Findings:
    if rig.output and "motor" not in rig.output:
        yield "output.motor", 'missing; wire the motor, as in motor = "relays.1"'
    for role, wire in rig.output.items():
        if wire.spring_applied and role != "brake":
            key = ("output", role, "spring_applied")
            yield key, "only the brake can be spring-applied; remove the key"
    if "clutch_2" in rig.output and "clutch_1" not in rig.output:
        yield "output.clutch_2", "section 2 needs section 1; wire a one-section clutch as clutch_1"


def _sequences(rig: Rig) -> Findings:
    if not rig.output:
        return
    wired = {*rig.output, *rig.input_names}
    for kind, table in (("start", rig.start), ("stop", rig.stop)):
        if lacks := _unwired(table.strategy.needs, wired):
            others = " or ".join(map(shown, table.modes_for(wired)))
            yield f"{kind}.mode", f"this {kind} needs {lacks}; wire that, or use {others}"
    if rig.stop.unwind == "pulse" and (lacks := _unwired(PulsedUnwind.needs, wired)):
        yield "stop.unwind", f'pulses need {lacks}; wire that, or use "wait"'
    if (rig.clutch.heat_per_start or rig.clutch.heat_per_hour) and "speed" not in rig.input:
        yield "clutch", "heat is estimated from the speed; wire [input.speed], or limit starts only"
    if "speed" in rig.input and rig.start.speed is None:
        yield "start.speed", 'missing; say when a start is over, as in speed = "1300 rpm"'


def _unwired(needs: tuple[str, ...], wired: set[str]) -> str:
    missing = (name for name in needs if name not in wired)
    return " and ".join(f"{'output' if n in get_args(Role) else 'input'}.{n}" for n in missing)


def _references(rig: Rig) -> Findings:
    if rig.dashboard.require_permit and "permit" not in rig.input:
        yield "dashboard.require_permit", "there is no such switch; wire it as [input.permit]"
    # Finding a fault's target takes sound wiring.
    wired = all(wire.device in rig.device for wire in rig.output.values()) and "motor" in rig.output
    for name, test in rig.test.items() if wired else ():
        checks = ((("checks", index), check) for index, check in enumerate(test.checks))
        for path, part in chain(written_steps(test.steps), checks):
            yield from ((("test", name, *path, key), text) for key, text in mistakes(rig, part))


def _plant(rig: Rig) -> Findings:
    brake = rig.output.get("brake")
    if rig.plant is None or brake is None or brake.spring_applied:
        return
    for name, element in rig.plant.brake.items():
        if element.spring_applied and "brake" in (element.sections or ()):
            yield (
                "output.brake",
                f"plant.brake.{name} is spring-applied, but its wiring is not; "
                f'write brake = {{ to = "{brake.to}", spring_applied = true }}',
            )


def _wear(rig: Rig) -> Findings:
    plant = rig.plant
    known = [*plant.clutch, *plant.centrifugal_clutch, *plant.brake] if plant else []
    for name in rig.wear:
        if not known:
            yield ("wear", name), "the plant has no clutch or brake to wear; remove this table"
        elif name not in known:
            yield ("wear", name), unknown("clutch or brake", name, known)
