"""All the devices of a rig, on their buses."""

import asyncio
from collections.abc import Collection, Mapping

from drivers.description import Description
from drivers.device import Device
from drivers.families import make_drivers
from drivers.links.link import LinkOpener
from drivers.links.port import Port, TrafficLog
from drivers.recognition import Recognition
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import BusPlan, plan_buses


class Rack:
    """Makes a driver for each device, with no I/O: a bus opens when one of its devices connects.

    `profiles` goes by device name. `links` replaces the real ports of the buses that it names.
    """

    def __init__(
        self,
        buses: Mapping[str, BusSettings],
        devices: Mapping[str, DeviceSettings],
        profiles: Mapping[str, Description],
        links: Mapping[str, LinkOpener] | None = None,
        on_traffic: TrafficLog | None = None,
    ) -> None:
        self._ports: list[Port] = []
        self._real_ports: list[tuple[BusPlan, Port]] = []
        self._buses: dict[str, list[Device]] = {}
        for plan in plan_buses(buses, devices, profiles):
            port = Port(plan, (links or {}).get(plan.name), on_traffic)
            self._ports.append(port)
            if plan.name not in (links or {}):
                self._real_ports.append((plan, port))
            self._buses[plan.name] = make_drivers(plan, port)
        drivers = {each.name: each for on_bus in self._buses.values() for each in on_bus}
        self.devices = {name: drivers[name] for name in devices}

    def watch_for_emulators(self, recognition: Recognition) -> None:
        """Have each real port tell, as it opens, whether knitrig's emulator is behind it."""
        for plan, port in self._real_ports:
            port.opener = recognition.opener(plan, port.opener)

    def bus_loads(
        self, inputs: Mapping[str, Collection[str]], read_back_period: float
    ) -> dict[str, float]:
        """The share of each bus's time that reading takes, given the inputs used by device."""
        return {
            name: sum(
                device.bus_time(inputs.get(device.name, ())).share(read_back_period)
                for device in devices
            )
            for name, devices in self._buses.items()
        }

    async def close(self) -> None:
        """Stop all polling and close the ports. It switches nothing."""
        await asyncio.gather(*(device.stop() for device in self.devices.values()))
        await asyncio.gather(*(port.close() for port in self._ports))
