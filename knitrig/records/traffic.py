"""A record's wire traffic, decoded."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from drivers.family import FAMILIES
from drivers.profile import Profile
from drivers.settings import BusSettings, DeviceSettings
from drivers.traffic import Kind, RecordedBus, TrafficDecoder
from drivers.wiring import plan_buses
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig_ground.argument_names import passing


class Message(NamedTuple):
    """A request, a reply, or up to a second of a stream."""

    time: float
    bus: str
    device: str
    kind: Kind
    text: str
    data: bytes = b""


def decode_traffic(record: Path | str, bus: str | None = None) -> Iterator[Message]:
    """Yields each message's `time`, `bus`, `device`, `kind`, `text` and `data`, in order of time.

    A stream is summed up at the end of each second.
    """
    with Record(record) as opened:
        if next(opened.traffic(), None) is None:
            raise RecordError(
                f"{record} holds no wire traffic. Run again with {passing('traffic', True)}."
            )
        known = (opened.header.get("rig") or {}).get("bus", {})
    if bus is not None and bus not in known:
        raise RecordError(f"{record} has no bus {bus!r}. Its buses are: {', '.join(known)}.")
    return _messages(record, bus)


def _messages(path: Path | str, only: str | None) -> Iterator[Message]:
    decoders: dict[str, TrafficDecoder] = {}
    with Record(path) as record:
        for frame in record.traffic():
            if only not in (None, frame.bus):
                continue
            if frame.bus not in decoders:
                decoders[frame.bus] = _decoder(record, frame.bus)
            for words in decoders[frame.bus].hear(frame.time, frame.direction == "tx", frame.data):
                yield Message(frame.time, frame.bus, *words)
        for bus, decoder in decoders.items():
            for words in decoder.finish(record.duration):
                yield Message(record.duration, bus, *words)


def _decoder(record: Record, bus: str) -> TrafficDecoder:
    rig, stored = record.header.get("rig") or {}, record.header.get("profiles") or {}
    on_bus = {name: table for name, table in rig.get("device", {}).items() if table["bus"] == bus}
    try:
        (plan,) = plan_buses(
            {bus: BusSettings.model_validate(rig["bus"][bus])},
            {name: DeviceSettings(**{"profile": ""} | table) for name, table in on_bus.items()},
            {name: Profile.model_validate(stored[name]) for name in on_bus},
        )
    except (KeyError, ValueError):  # Its family is not installed here, or has changed since.
        return TrafficDecoder()
    roles = {name: _roles(rig, name) for name in on_bus}
    recorded = RecordedBus(plan, roles, lambda *stretch: len(record.samples(*stretch)[0]))
    return FAMILIES[plan.first.profile.family].decoder(recorded)


def _roles(rig: dict[str, Any], device: str) -> dict[str, str]:
    """The rig's name for each wired channel of a device."""
    outputs = rig.get("output", {}) | rig.get("auxiliary", {}) | rig.get("setpoint", {})
    wires = [(wire["to"], name) for name, wire in outputs.items()]
    wires += [(w["feedback"], f"{n}_feedback") for n, w in outputs.items() if w.get("feedback")]
    wires += [(wire["from"], name) for name, wire in rig.get("input", {}).items()]
    terminals = ((*terminal.rpartition("."), role) for terminal, role in wires)
    return {channel: role for owner, _, channel, role in terminals if owner == device}
