"""A link inside one process, and the time that bytes take on a wire."""

import asyncio
from collections import deque
from typing import Protocol

from drivers.links.link import Link, LossHandler, Receiver
from knitrig_ground.clock import Alarm

_MOST_IN_TRANSIT = 1024


class Wire:
    """One direction of a serial line: it delivers each piece when its last byte has crossed."""

    def __init__(self, byte_time: float, deliver: Receiver, precise: bool = False) -> None:
        self._loop = asyncio.get_running_loop()
        self._call_at = Alarm if precise else self._loop.call_at
        self._byte_time = byte_time
        self._deliver = deliver
        self._free_at = 0.0
        self._in_transit: deque[tuple[bytes, asyncio.TimerHandle | Alarm, float]] = deque()
        self.arrived_at = 0.0
        """When the piece being delivered was due; a real loop comes to it a little later."""

    @property
    def is_idle(self) -> bool:
        return not self._in_transit

    def send(self, data: bytes, after: float = 0.0, pause: float = 0.0) -> None:
        """Start after a delay, and a pause behind what is on its way. An overrun is lost."""
        if len(self._in_transit) < _MOST_IN_TRANSIT:
            start = max(self._loop.time() + after, self._free_at + pause)
            self._free_at = start + len(data) * self._byte_time
            timer = self._call_at(self._free_at, self._arrive)
            self._in_transit.append((data, timer, self._free_at))

    def _arrive(self) -> None:
        # Timers that are due together fire in any order, so each takes the oldest piece.
        if self._in_transit:
            data, _, self.arrived_at = self._in_transit.popleft()
            self._deliver(data)

    def clear(self) -> None:
        """Lose what is on its way."""
        while self._in_transit:
            self._in_transit.pop()[1].cancel()
        self._free_at = 0.0


class FarEnd(Protocol):
    """What a memory link plugs into. It charges wire time with a `Wire` each way."""

    def attach(self, send: Receiver, hang_up: LossHandler) -> None: ...
    def detach(self) -> None: ...
    def receive(self, data: bytes) -> None: ...


class MemoryLink:
    """Joins a driver to a far end in the same event loop."""

    def __init__(self, far_end: FarEnd) -> None:
        self._far_end = far_end

    def write(self, data: bytes) -> None:
        self._far_end.receive(data)

    async def close(self) -> None:
        self._far_end.detach()


async def open_memory(far_end: FarEnd, receive: Receiver, on_loss: LossHandler) -> Link:
    far_end.attach(receive, on_loss)
    return MemoryLink(far_end)
