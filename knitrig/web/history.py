"""The last few minutes, as the frames that went out live, so that a reload loses nothing."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace

from knitrig.station.messages import Event, Update
from knitrig.web import limits
from knitrig.web.replies import encode
from knitrig.web.traces import Gathering, Trace

_PERIOD = 0.09
"""Just under two of the station's updates."""
_SLICE = 0.02
_MOST_BYTES = 8_000_000
_URGENT = ("state", "fault", "verdict")


@dataclass(frozen=True)
class Frame:
    """What happened since the frame before."""

    number: int
    time: float
    phase: str | None
    """As the frame began; `phase` events tell of changes within it."""
    inputs: dict[str, Trace]
    events: list[Event]
    gap: bool
    """Samples before these were not passed on. The record has them."""
    starts: int
    """It grows when /api/starts has a new one."""


class History:
    """Frames are kept encoded, so that serving them costs the loop next to nothing."""

    def __init__(self) -> None:
        self._frames: deque[tuple[float, bytes]] = deque()
        self._bytes = self._number = 0
        self._time = -math.inf
        self._phase: str | None = None
        self._samples: defaultdict[str, Gathering] = defaultdict(Gathering)
        self._events: list[Event] = []
        self._gap = False

    def add(self, update: Update, starts: int) -> bytes | None:
        """Take an update in, and give a frame if one is due."""
        for name, (times, values) in update.samples.items():
            self._samples[name].add(times, values)
        self._events += map(_without_arguments, update.events)
        self._gap |= update.gap
        time = update.status.time
        if time - self._time < _PERIOD and not any(e.kind in _URGENT for e in update.events):
            return None
        points = 2 * max(1, round(min(time - self._time, 5.0) / _SLICE))
        traces = {name: each.trace(points, update.epoch) for name, each in self._samples.items()}
        frame = Frame(self._number, time, self._phase, traces, self._events, self._gap, starts)
        self._number, self._time, self._phase = self._number + 1, time, update.status.phase
        self._samples, self._events, self._gap = defaultdict(Gathering), [], False
        return self._keep(encode(frame))

    def last(self, seconds: float) -> bytes:
        """A JSON list of frames, oldest first."""
        return b"[%b]" % b",".join(f for time, f in self._frames if time >= self._time - seconds)

    def _keep(self, frame: bytes) -> bytes:
        self._frames.append((self._time, frame))
        self._bytes += len(frame)
        oldest = self._time - limits.HISTORY_SECONDS
        while self._frames and (self._frames[0][0] < oldest or self._bytes > _MOST_BYTES):
            self._bytes -= len(self._frames.popleft()[1])
        return frame


def _without_arguments(event: Event) -> Event:
    """They may be long, and the command log has them."""
    if event.kind != "command":
        return event
    return replace(event, data={k: v for k, v in event.data.items() if k != "arguments"})
