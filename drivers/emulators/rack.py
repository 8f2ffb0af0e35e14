"""An emulator for each device of a rig, on emulated buses."""

from collections.abc import Mapping
from functools import partial

from drivers.emulators.boards import EmulatedLcus, EmulatedNumato
from drivers.emulators.bus import EmulatedBus
from drivers.emulators.gsv8 import EmulatedGsv
from drivers.emulators.modbus import EmulatedModbusDevice
from drivers.emulators.modbus_line import ModbusLine
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.stream import EmulatedStream, encode_dyn_200
from drivers.emulators.terminals import Terminals
from drivers.emulators.text import EmulatedTextSensor, text_encoder
from drivers.links.link import LinkOpener
from drivers.links.memory import open_memory
from drivers.profile import Profile
from drivers.settings import BusSettings, DeviceSettings
from drivers.wiring import BusPlan, plan_buses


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
        self.plans = {plan.name: plan for plan in plan_buses(buses, devices, profiles)}
        for plan in self.plans.values():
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
    if first.profile.modbus is None:
        return {first.name: _lone_device(bus, plan, terminals[first.name], seed)}
    devices = {
        member.name: EmulatedModbusDevice(member, layout, terminals[member.name], seed)
        for member in plan.members
        if (layout := member.profile.modbus)
    }
    units = {each.unit: devices[each.name] for each in plan.members if each.unit is not None}
    is_ascii = plan.line.framing == "ascii"
    bus.listener = ModbusLine(units, plan.is_plain_tcp, bus.send, is_ascii, bus.is_busy).hear
    return devices


def _lone_device(
    bus: EmulatedBus, plan: BusPlan, terminals: Terminals, seed: int
) -> EmulatedDevice:
    (member,) = plan.members
    stream, text, board = member.profile.stream, member.profile.text, member.profile.board
    if board is not None:
        kind = EmulatedLcus if board.protocol == "lcus" else EmulatedNumato
        return kind(member, terminals, bus, seed)
    if text is not None and text.request:
        return EmulatedTextSensor(member, text, terminals, bus, seed)
    if stream is not None and stream.frame == "gsv-8":
        return EmulatedGsv(plan, stream, terminals, bus, seed)
    return EmulatedStream(
        plan, text_encoder(text) if text else encode_dyn_200, terminals, bus, seed
    )
