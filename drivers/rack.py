"""All the devices of a rig, on their buses."""

import asyncio
from collections.abc import Mapping

from drivers.device import Device
from drivers.links.link import LinkOpener
from drivers.links.port import Port, TrafficLog
from drivers.modbus.bus import ModbusBus
from drivers.modbus.driver import ModbusDriver
from drivers.profile import Profile
from drivers.settings import BusSettings, DeviceSettings
from drivers.stream.driver import StreamDriver
from drivers.wiring import BusPlan, plan_buses


class Rack:
    """Makes a driver for each device, with no I/O: a bus opens when one of its devices connects.

    `profiles` goes by device name. `links` replaces the real ports of the buses that it names.
    """

    def __init__(
        self,
        buses: Mapping[str, BusSettings],
        devices: Mapping[str, DeviceSettings],
        profiles: Mapping[str, Profile],
        links: Mapping[str, LinkOpener] | None = None,
        on_traffic: TrafficLog | None = None,
    ) -> None:
        self._ports: list[Port] = []
        drivers: dict[str, Device] = {}
        for plan in plan_buses(buses, devices, profiles):
            port = Port(plan, (links or {}).get(plan.name), on_traffic)
            self._ports.append(port)
            drivers |= {driver.name: driver for driver in _drivers(plan, port)}
        self.devices = {name: drivers[name] for name in devices}

    async def close(self) -> None:
        """Stop all polling and close the ports. It switches nothing."""
        await asyncio.gather(*(device.stop() for device in self.devices.values()))
        await asyncio.gather(*(port.close() for port in self._ports))


def _drivers(plan: BusPlan, port: Port) -> list[Device]:
    """The one place that picks a driver for a protocol family."""
    if stream := plan.members[0].profile.stream:
        return [StreamDriver(plan, stream, port)]
    bus = ModbusBus(plan, port)
    return [
        ModbusDriver(each, each.profile.modbus, bus) for each in plan.members if each.profile.modbus
    ]
