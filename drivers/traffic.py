"""Puts the recorded bytes of a bus into words. No I/O."""

from collections.abc import Callable, Iterator, Mapping
from typing import Literal, NamedTuple

from drivers.wiring import BusPlan

Kind = Literal["read", "write", "reply", "problem", "stream", "bytes"]


class RecordedBus(NamedTuple):
    """What a record knows of a bus."""

    plan: BusPlan
    roles: Mapping[str, Mapping[str, str]]
    """The rig's name for each wired channel, by device."""
    count_samples: Callable[[str, float, float], int]
    """Of an input, between two times."""


class Words(NamedTuple):
    """A request, a reply or a stretch of a stream."""

    device: str
    kind: Kind
    text: str
    data: bytes = b""


class TrafficDecoder:
    """Hears a bus's bytes in order. This one shows them as they are; a family's says more."""

    def __init__(self, bus: RecordedBus | None = None) -> None:
        self.device = bus.plan.members[0].name if bus else ""

    def hear(self, time: float, is_sent: bool, data: bytes) -> Iterator[Words]:
        verb = "sent" if is_sent else "received"
        yield Words(self.device, "bytes", f"{verb} {data.hex(' ')}", data)

    def finish(self, time: float) -> Iterator[Words]:
        """What is left to say when the record ends."""
        yield from ()
