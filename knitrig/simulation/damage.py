"""Does to the emulators and the plant what a named fault means."""

from typing import NamedTuple, cast

from controller.testing.faults import KINDS, FaultName
from controller.wiring import Role
from drivers.emulators.rack import EmulatedRack
from knitrig.simulation.machine import Machine
from rig_configs.rig import Rig

_OF_EMULATORS = {
    "welded-relay": "welded",
    "dead-relay": "dead",
    "deaf-relay": "ignored",
    "sensor-frozen": "frozen",
    "sensor-drift": "drifting",
    "sensor-gone": "gone",
    "device-gone": "gone",
    "bus-unplugged": "unplugged",
    "bus-cut": "cut",
    "bus-echo": "echo",
    "bus-junk": "junk",
    "bus-split": "split",
    "bus-late": "late",
    "bus-loss": "lost",
    "bus-corrupt": "corrupt",
}


class Damage(NamedTuple):
    """A fault on one part of a rig."""

    fault: FaultName
    target: str
    amount: float


def set_damage(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    """Bring a fault on, or take it away."""
    part = KINDS[damage.fault].part
    if part == "switch":
        machine.set_switch(damage.target, not on)
    elif damage.fault == "open-coil":
        machine.open_coil(cast(Role, damage.target), on)
    elif damage.fault in _OF_EMULATORS:
        _emulator(machine.rig, rack, damage, on)
    else:
        _plant(machine, damage, on)


def _emulator(rig: Rig, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    """The emulators know terminals, not roles."""
    fault, target, amount = damage
    name, value = _OF_EMULATORS[fault], amount if KINDS[fault].amount else None
    if fault == "sensor-drift":
        value = amount / rig.sensing[target].gain
    elif fault == "bus-late":
        rack.buses[target].faults.late_share, value = amount, 1.2 * rig.bus[target].timeout
    if KINDS[fault].part == "output":
        target = rig.output[cast(Role, target)].to
    elif KINDS[fault].part == "input":
        target = rig.input[target].device if name == "gone" else rig.input[target].source
    if on:
        rack.inject(name, target, value)
    elif not (fault == "bus-echo" and rig.bus[target].echo):
        rack.mend(name, target)
    if fault == "bus-split" and on:
        rack.buses[target].faults.split = 4


def _plant(machine: Machine, damage: Damage, on: bool) -> None:
    plant = machine.sampler.catch_up()
    assert plant is not None
    if damage.fault == "jam":
        plant.jam(damage.target, on)
    elif damage.fault == "broken-belt":
        plant.break_shaft(damage.target, on)
    else:
        plant.scale_capacity(damage.target, damage.amount if on else 1.0)
