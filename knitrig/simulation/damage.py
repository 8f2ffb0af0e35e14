"""Does to the emulators and the plant what a named fault means."""

from typing import NamedTuple, cast

from controller.testing.faults import KINDS, FaultName
from controller.wiring import Role
from drivers.emulators.bus import EmulatedBus
from drivers.emulators.rack import EmulatedRack
from drivers.settings import BusSettings
from knitrig.simulation.machine import Machine


class Damage(NamedTuple):
    """A fault on one part of a rig."""

    fault: FaultName
    target: str
    amount: float


def set_damage(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    """Bring a fault on, or take it away."""
    match KINDS[damage.fault].part:
        case "switch":
            machine.set_switch(damage.target, not on)
        case "output":
            _output(machine, rack, damage, on)
        case "setpoint":
            wire = machine.rig.setpoint[damage.target]
            _mark(rack.devices[wire.device].faults.deaf, wire.channel, on)
        case "input":
            _input(machine, rack, damage, on)
        case "device" if damage.fault == "device-reboot":
            if on:
                rack.devices[damage.target].reboot()
        case "device":
            rack.devices[damage.target].faults.gone = on
        case "bus":
            _bus(rack.buses[damage.target], machine.rig.bus[damage.target], damage, on)
        case _:
            _plant(machine, damage, on)


def _output(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    role = cast(Role, damage.target)
    wire = machine.rig.auxiliary.get(role) or machine.rig.output[role]
    device = rack.devices[wire.device]
    match damage.fault:
        case "open-coil":
            machine.open_coil(role, on)
        case "welded-relay":
            _mark(device.faults.welded, wire.channel, on)
        case "dead-relay":
            _mark(device.faults.dead, wire.channel, on)
        case "deaf-relay":
            _mark(device.faults.deaf, wire.channel, on)
    device.relays[wire.channel].settle()


def _input(machine: Machine, rack: EmulatedRack, damage: Damage, on: bool) -> None:
    wire = machine.rig.sensors[damage.target]
    faults = rack.devices[wire.device].faults
    match damage.fault:
        case "sensor-gone":
            faults.gone = on
        case "sensor-frozen":
            _mark(faults.frozen, wire.channel, on)
        case "sensor-invalid":
            _mark(faults.no_reading, wire.channel, on)
        case "sensor-clipped" if on:
            faults.clips[wire.channel] = damage.amount / abs(
                machine.rig.sensing[damage.target].gain
            )
        case "sensor-clipped":
            faults.clips.pop(wire.channel, None)
        case "sensor-drift":
            faults.drift[wire.channel] = (
                on * damage.amount / machine.rig.sensing[damage.target].gain
            )


def _bus(bus: EmulatedBus, settings: BusSettings, damage: Damage, on: bool) -> None:
    faults, amount = bus.faults, on * damage.amount
    match damage.fault:
        case "bus-unplugged":
            (bus.unplug if on else bus.plug_in)()
        case "bus-cut":
            faults.cut = on
        case "bus-echo":
            faults.echo = on or (settings.echo and not bus.is_plain_tcp)
        case "bus-junk":
            faults.junk = b"\0" * on
        case "bus-split":
            faults.split, faults.split_pause = 4 * on, amount
        case "bus-late":
            faults.late, faults.late_share = on * 1.2 * settings.timeout, amount
        case "bus-loss":
            faults.lost_share = amount
        case "bus-corrupt":
            faults.corrupt_share = amount
        case "bus-busy":
            faults.busy_share = amount
        case "bus-half-open":
            faults.half_open = on
        case "bus-deaf":
            faults.deaf_for = amount


def _plant(machine: Machine, damage: Damage, on: bool) -> None:
    plant = machine.sampler.catch_up()
    assert plant is not None
    if damage.fault == "jam":
        plant.jam(damage.target, on)
    elif damage.fault == "broken-belt":
        plant.break_shaft(damage.target, on)
    else:
        machine.sampler.weaken(damage.target, "fault", damage.amount if on else 1.0)


def _mark(afflicted: set[str], channel: str, on: bool) -> None:
    (afflicted.add if on else afflicted.discard)(channel)
