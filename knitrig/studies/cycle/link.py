"""What lies between a strategy and the plant on a real bench: relays, a bus and sensors."""

from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.wiring import BusPlan, Member, plan_buses
from rig_configs.rig import Rig

_EXCHANGE = 16
"""Bytes in the reply to one write of a coil, and in the next write."""


class Sensor(NamedTuple):
    channel: str
    period: float = 1e-3
    batch: int = 4
    """How many samples arrive together."""


@dataclass(frozen=True)
class Link:
    """By default it takes no time, as in the papers."""

    lags: dict[tuple[str, bool], float] = field(default_factory=dict)
    """From the command that makes an output act, or stop acting, to the move of its contact."""
    exchange: float = 0.0
    """The least time between two commands."""
    sensors: dict[str, Sensor] = field(default_factory=dict)

    @property
    def start_lag(self) -> float:
        """From the command to start, whence a run-up counts, to the plant's time 0."""
        return self.lags.get(("motor", True), 0.0)


def link_of(rig: Rig, unwired: dict[str, str]) -> Link:
    """`unwired` has the channel to stand for an input that the rig does not simulate."""
    buses = {
        member.name: bus
        for bus in plan_buses(rig.bus, rig.device, rig.profiles)
        for member in bus.members
    }
    lags: dict[tuple[str, bool], float] = {}
    exchange = 0.0
    for role, wire in rig.output.items():
        timing = rig.profiles[wire.device].timing
        for on in (True, False):
            lags[role, on] = timing.operate if wire.level(on) else timing.release
        bus = buses[wire.device]
        exchange = max(exchange, _EXCHANGE * bus.byte_time + timing.reply + bus.silence)
    sensors = {name: Sensor(channel) for name, channel in unwired.items()}
    for name, source in rig.input.items():
        if source.simulated_by:
            sensors[name] = _sensor(rig, source.device, buses[source.device], source.simulated_by)
    return Link(lags, exchange, sensors)


def _sensor(rig: Rig, device: str, bus: BusPlan, channel: str) -> Sensor:
    profile = rig.profiles[device]
    if rate := bus.stream_rate:
        return Sensor(channel, 1 / rate, max(round(profile.timing.burst * rate), 1))
    return Sensor(channel, Member(device, rig.device[device], profile).poll_period or 0.02, 1)
