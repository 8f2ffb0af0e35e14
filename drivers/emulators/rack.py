"""An emulator for each device of a rig, on emulated buses."""

from collections.abc import Mapping, Sequence
from functools import partial

from drivers.description import Description
from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.terminals import Terminals
from drivers.family import FAMILIES
from drivers.links.link import LinkOpener
from drivers.links.memory import open_memory
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import plan_buses


class EmulatedRack:
    """Powers the devices up, so make it inside a running loop.

    `profiles` and `terminals` go by device name.
    """

    def __init__(
        self,
        buses: Mapping[str, BusSettings],
        devices: Mapping[str, DeviceSettings],
        profiles: Mapping[str, Description],
        terminals: Mapping[str, Terminals],
        seed: int,
    ) -> None:
        self.buses: dict[str, EmulatedBus] = {}
        self.devices: dict[str, EmulatedDevice] = {}
        self.plans = {plan.name: plan for plan in plan_buses(buses, devices, profiles)}
        for plan in self.plans.values():
            bus = self.buses[plan.name] = EmulatedBus(plan, seed)
            made = FAMILIES[plan.first.profile.family].emulator(plan, bus, terminals, seed)
            on_bus = made if isinstance(made, Sequence) else [made]
            self.devices.update(zip((each.name for each in plan.members), on_bus, strict=True))

    def memory_links(self) -> dict[str, LinkOpener]:
        """The `links` that join a Rack in the same loop to these buses."""
        return {name: partial(open_memory, bus) for name, bus in self.buses.items()}

    async def close(self) -> None:
        """Stop every timer. The contacts stay as they are."""
        for device in self.devices.values():
            device.close()
        for bus in self.buses.values():
            bus.unplug()
