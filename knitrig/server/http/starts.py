"""The last start and the one before it, held for comparison."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from dataclasses import dataclass, field

from knitrig.server.http.replies import encode
from knitrig.server.http.traces import Gathering, Trace
from knitrig.server.station.messages import Update
from knitrig_ground.events import PhaseEdge, typed

_INPUTS = ("torque", "speed")
_POINTS = 1500
_LATE_SAMPLES = 0.15


@dataclass(frozen=True)
class Start:
    """The times in `inputs` count from its beginning."""

    time: float
    duration: float
    settings: dict[str, float | str | None]
    peak_torque: float | None
    inputs: dict[str, Trace]


@dataclass
class _UnderWay:
    began: float
    settings: dict[str, float | str | None]
    ended: float = math.inf
    samples: defaultdict[str, Gathering] = field(default_factory=lambda: defaultdict(Gathering))

    def take(self, update: Update) -> None:
        for name in update.samples.keys() & _INPUTS:
            times, values = update.samples[name]
            first = bisect_left(times, self.began - update.epoch)
            part = slice(first, bisect_right(times, self.ended - update.epoch))
            self.samples[name].add(times[part], values[part])

    def finished(self, epoch: float) -> Start:
        traces = {name: s.trace(_POINTS, epoch - self.began) for name, s in self.samples.items()}
        torques = traces["torque"].values if "torque" in traces else []
        peak = max(map(abs, torques), default=None)
        return Start(self.began, self.ended - self.began, self.settings, peak, traces)


class Starts:
    def __init__(self) -> None:
        self.count = 0
        self.encoded = encode([])
        """Newest first."""
        self._held: deque[Start] = deque(maxlen=2)
        self._under_way: deque[_UnderWay] = deque()

    def hear(self, update: Update) -> None:
        for event in update.events:
            seen = typed(event.kind, event.data)
            if seen == PhaseEdge("start", "begin"):
                settings = update.status.settings.items()
                used = {path: each.value for path, each in settings if path.startswith("start.")}
                self._under_way.append(_UnderWay(event.time, used))
            elif seen == PhaseEdge("start", "end") and self._under_way:
                self._under_way[-1].ended = event.time
        for start in self._under_way:
            start.take(update)
        while self._under_way and self._under_way[0].ended + _LATE_SAMPLES < update.status.time:
            self._held.appendleft(self._under_way.popleft().finished(update.epoch))
            self.count, self.encoded = self.count + 1, encode(list(self._held))
