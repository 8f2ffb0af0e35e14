"""The last few minutes, as the frames that went out live, so that a reload loses nothing."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, replace

from knitrig.server.http import limits
from knitrig.server.http.replies import encode
from knitrig.server.http.traces import Gathering, Trace
from knitrig.server.station.messages import Event, Update
from knitrig_ground.events import Commanded, Entered, Fault, RunJudged

_PERIOD = 0.09
"""Just under two of the station's updates."""
_SLICE = 0.02
_MOST_BYTES = 8_000_000
_URGENT = (Entered.kind, Fault.kind, RunJudged.kind)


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
    """Frames are kept encoded, so that serving them costs the loop next to nothing.

    They lie in one ring. Kept each by itself, they fragment the heap, which then grows for long.
    """

    def __init__(self) -> None:
        self._ring = memoryview(bytearray(_MOST_BYTES))
        self._frames: deque[tuple[float, int, int]] = deque()
        """The time, place and size of each. Places count on past the ring's end."""
        self._end = self._number = 0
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
        since = self._time - seconds
        frames = (self._at(place, size) for time, place, size in self._frames if time >= since)
        return b"[%b]" % b",".join(frames)

    def _at(self, place: int, size: int) -> memoryview:
        return self._ring[place % _MOST_BYTES :][:size]

    def _keep(self, frame: bytes) -> bytes:
        place, size = self._end, len(frame)
        if size > _MOST_BYTES:
            return frame
        if len(self._at(place, size)) < size:  # It begins the next lap.
            place += -place % _MOST_BYTES
        self._at(place, size)[:] = frame
        self._frames.append((self._time, place, size))
        self._end = place + size
        oldest, overwritten = self._time - limits.HISTORY_SECONDS, self._end - _MOST_BYTES
        while self._frames[0][0] < oldest or self._frames[0][1] < overwritten:
            self._frames.popleft()
        return frame


def _without_arguments(event: Event) -> Event:
    """They may be long, and the command log has them."""
    if event.kind != Commanded.kind:
        return event
    return replace(event, data={k: v for k, v in event.data.items() if k != "arguments"})
