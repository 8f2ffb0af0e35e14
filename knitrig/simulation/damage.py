"""Does to the emulators and the plant what a named fault means."""

from typing import NamedTuple, cast

from controller.testing.faults import KINDS, FaultName
from controller.wiring import Role
from drivers.emulators.rack import EmulatedRack
from knitrig.simulation.machine import Machine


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
    elif part in ("output", "input", "device"):
        _device(machine, rack, damage, on)
    elif part == "bus":
        _bus(machine, rack, damage, on)
    else:
        _plant(machine, damage, on)


def _device(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    fault, target, amount = damage
    if fault == "device-gone":
        rack.devices[target].faults.gone = on
        return
    rig = machine.rig
    wire = rig.input[target] if KINDS[fault].part == "input" else rig.output[cast(Role, target)]
    faults = rack.devices[wire.device].faults
    if fault == "sensor-gone":
        faults.gone = on
    elif fault == "sensor-drift":
        faults.drift[wire.channel] = amount / rig.sensing[target].gain if on else 0.0
        if not on:
            del faults.drift[wire.channel]
    else:
        channels = {
            "welded-relay": faults.welded,
            "dead-relay": faults.dead,
            "deaf-relay": faults.ignored,
            "sensor-frozen": faults.frozen,
        }[fault]
        (channels.add if on else channels.discard)(wire.channel)


def _bus(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    bus, settings = rack.buses[damage.target], machine.rig.bus[damage.target]
    faults, amount = bus.faults, damage.amount if on else 0.0
    match damage.fault:
        case "bus-unplugged":
            (bus.unplug if on else bus.plug_in)()
        case "bus-cut":
            faults.cut = on
        case "bus-echo":
            faults.echo = on or settings.echo
        case "bus-junk":
            faults.junk = b"\0" * on
        case "bus-split":
            faults.split, faults.split_pause = 4 * on, amount
        case "bus-late":
            faults.late, faults.late_share = 1.2 * settings.timeout * on, amount
        case "bus-loss":
            faults.lost_share = amount
        case "bus-corrupt":
            faults.corrupt_share = amount


def _plant(machine: Machine, damage: Damage, on: bool) -> None:
    plant = machine.sampler.catch_up()
    assert plant is not None
    if damage.fault == "jam":
        plant.jam(damage.target, on)
    elif damage.fault == "broken-belt":
        plant.break_shaft(damage.target, on)
    else:
        plant.scale_capacity(damage.target, damage.amount if on else 1.0)
