"""An emulator for each device of a rig, on emulated buses."""

from collections.abc import Mapping
from functools import partial
from typing import Protocol

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.faults import DeviceFaults
from drivers.emulators.modbus import EmulatedModbusDevice
from drivers.emulators.modbus_line import ModbusLine
from drivers.emulators.stream import EmulatedStream
from drivers.emulators.terminals import Terminals
from drivers.links.link import LinkOpener
from drivers.links.memory import open_memory
from drivers.profile import Profile
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import BusPlan, plan_buses


class EmulatedDevice(Protocol):
    """What the emulators of all protocol families share."""

    faults: DeviceFaults

    def close(self) -> None: ...


class EmulatedRack:
    """Powers the devices up, so make it inside a running loop.

    `profiles` and `terminals` go by device name.
    """

    def __init__(
        self,
        buses: Mapping[str, BusSettings],
        devices: Mapping[str, DeviceSettings],
        profiles: Mapping[str, Profile],
        terminals: Mapping[str, Terminals],
        seed: int,
    ) -> None:
        self.buses: dict[str, EmulatedBus] = {}
        self.devices: dict[str, EmulatedDevice] = {}
        for plan in plan_buses(buses, devices, profiles):
            bus = self.buses[plan.name] = EmulatedBus(plan, seed)
            self.devices.update(_populate(bus, plan, terminals, seed))

    def memory_links(self) -> dict[str, LinkOpener]:
        """The `links` that join a Rack in the same loop to these buses."""
        return {name: partial(open_memory, bus) for name, bus in self.buses.items()}

    async def close(self) -> None:
        """Stop every timer. The contacts stay as they are."""
        for device in self.devices.values():
            device.close()
        for bus in self.buses.values():
            bus.unplug()


def _populate(
    bus: EmulatedBus, plan: BusPlan, terminals: Mapping[str, Terminals], seed: int
) -> Mapping[str, EmulatedDevice]:
    """The one place that picks an emulator for a protocol family."""
    first = plan.members[0]
    if stream := first.profile.stream:
        return {first.name: EmulatedStream(plan, stream, terminals[first.name], bus.send, seed)}
    devices = {
        member.name: EmulatedModbusDevice(member, layout, terminals[member.name], seed)
        for member in plan.members
        if (layout := member.profile.modbus)
    }
    units = {member.unit: devices[member.name] for member in plan.members if member.unit}
    bus.listener = ModbusLine(units, plan.is_plain_tcp, bus.send).hear
    return devices
