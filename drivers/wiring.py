"""Sorts a rig's devices onto their buses, and refuses what cannot work. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar, cast

from drivers.description import Description
from drivers.layout import Layout
from drivers.settings import BusSettings, DeviceSettings, Line
from knitrig_ground.errors import KnitrigError

L = TypeVar("L", bound=Layout)
_USB_BYTE_TIME = 1e-6  # full-speed USB carries about a megabyte a second


class WiringError(ValueError, KnitrigError):
    """Settings that are each valid but do not fit together."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


@dataclass(frozen=True)
class Member:
    """A device with its profile."""

    name: str
    settings: DeviceSettings
    profile: Description

    @property
    def unit(self) -> int | None:
        factory = self.profile.layout.factory_unit
        return factory if factory is None or self.settings.unit is None else self.settings.unit

    @property
    def poll_period(self) -> float:
        """As the rig or else its profile gives it; 0 if neither does."""
        return self.settings.poll_period or self.profile.layout.usual_poll_period

    def layout(self, kind: type[L]) -> L:
        """Its profile's table, for the family that knows its kind."""
        return cast(L, self.profile.layout)

    def step(self, channel: str) -> float:
        """The SI value of one count of an input."""
        return self.profile.inputs[channel].step(self.settings.decimals.get(channel))


@dataclass(frozen=True)
class BusPlan:
    """A bus with its line settings resolved, and the devices on it."""

    name: str
    settings: BusSettings
    line: Line
    members: tuple[Member, ...]

    @property
    def first(self) -> Member:
        """Its only device, or one of several of the same family."""
        return self.members[0]

    @property
    def is_plain_tcp(self) -> bool:
        return self.settings.endpoint.scheme == "tcp"

    @property
    def byte_time(self) -> float:
        """A byte's time on the serial line, be that behind a gateway."""
        if self.is_plain_tcp:
            return 0.0
        return _USB_BYTE_TIME if self.first.profile.native_usb else self.line.byte_time

    @property
    def silence(self) -> float:
        """The longest that one of its devices needs before a request."""
        return max(each.profile.layout.silence(self.settings, self.line) for each in self.members)

    @property
    def stream_rate(self) -> float:
        """Samples per second of its streaming sensor; 0 if it has none, or none at this baud."""
        if (stream := self.first.profile.streaming) is None:
            return 0.0
        return self.first.settings.rate or stream.rate or stream.rates.get(self.line.baud, 0.0)


def plan_buses(
    buses: Mapping[str, BusSettings],
    devices: Mapping[str, DeviceSettings],
    profiles: Mapping[str, Description],
) -> list[BusPlan]:
    """The buses that have a device on them. `profiles` goes by device name."""
    members = [Member(name, settings, profiles[name]) for name, settings in devices.items()]
    for member in members:
        _check_device(member, buses)
    plans = []
    for name, bus in buses.items():
        if on_bus := tuple(member for member in members if member.settings.bus == name):
            plans.append(BusPlan(name, bus, _line(name, bus, on_bus), on_bus))
            _check_bus(plans[-1])
    return plans


def _check_device(member: Member, buses: Mapping[str, BusSettings]) -> None:
    key, settings = f"device.{member.name}", member.settings
    if settings.bus not in buses:
        raise WiringError(f"{key}.bus", f"there is no such bus; add [bus.{settings.bus}]")
    _check_relevance(member)
    analogue = [name for name, channel in member.profile.inputs.items() if channel.unit]
    for table, names in (("decimals", settings.decimals), ("noise", settings.noise)):
        for name in names:
            if name not in analogue:
                mend = f"use one of {', '.join(analogue)}" if analogue else "remove it"
                raise WiringError(f"{key}.{table}.{name}", f"no such analogue input; {mend}")


def _check_relevance(member: Member) -> None:
    """A setting that the device would ignore is a misunderstanding."""
    key, settings, streams = f"device.{member.name}", member.settings, member.profile.streaming
    if settings.rate and not streams:
        raise WiringError(f"{key}.rate", "it does not stream; set poll_period instead")
    if settings.poll_period and streams:
        raise WiringError(f"{key}.poll_period", "it streams, and is not polled; set rate instead")
    if (tick := member.profile.layout.watchdog_tick) and settings.watchdog < tick:
        raise WiringError(f"{key}.watchdog", f"too short for it; use {tick:g} s or more")


def _line(name: str, bus: BusSettings, members: tuple[Member, ...]) -> Line:
    resolved = {}
    for key in Line.model_fields:
        wishes = [getattr(bus, key) or getattr(member.profile.line, key) for member in members]
        if len(set(wishes)) > 1 and bus.endpoint.scheme != "tcp":
            raise WiringError(f"bus.{name}.{key}", "its devices' profiles differ; set it here")
        resolved[key] = wishes[0]
    return Line(**resolved)


def _check_bus(plan: BusPlan) -> None:
    owners: dict[int | None, str] = {}
    for member in plan.members:
        key, stream = f"device.{member.name}", member.profile.streaming
        if member.unit is None and len(plan.members) > 1:
            raise WiringError(f"{key}.bus", "it cannot share a line; give it a bus of its own")
        if member.profile.family != plan.first.profile.family:
            mend = "give it a bus of its own"
            raise WiringError(f"{key}.bus", f"{plan.first.name} speaks another protocol; {mend}")
        for where, problem in member.profile.layout.misfits(plan.settings, plan.line, member.unit):
            table, _, setting = where.partition(".")
            name = plan.name if table == "bus" else member.name
            raise WiringError(f"{table}.{name}.{setting}", problem)
        if (owner := owners.setdefault(member.unit, member.name)) != member.name:
            raise WiringError(
                f"{key}.unit",
                f"{owner} is also unit {member.unit} on bus {plan.name}, and each would obey "
                "the other's commands; give one of them another unit",
            )
        if stream is not None and not plan.stream_rate:
            bauds = ", ".join(map(str, stream.rates))
            raise WiringError(f"bus.{plan.name}.baud", f"{member.name} needs one of {bauds}")
        if stream is not None:
            _check_room(plan, member, stream.frame_size)


def _check_room(plan: BusPlan, member: Member, size: int) -> None:
    if plan.stream_rate * size * plan.byte_time > 1:
        raise WiringError(
            f"bus.{plan.name}.baud",
            f"it cannot carry {plan.stream_rate:g} samples a second from {member.name}; "
            "raise the baud or lower the rate",
        )
