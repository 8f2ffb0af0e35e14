"""Gives times to samples that carry none. No I/O.

Arrival is a poor clock, since adapters and the system hold bytes back. But no sample arrives
before it was taken. So samples are spaced by index, and that line is kept against the earliest
arrivals: at once if it runs ahead of them, and after a window if it has stayed behind them all.

The earliest arrival of each window is an anchor. Drift tilts every step from one anchor to the
next, and loss only a few, so their median gives the period. A step that the later anchors do not
take back is loss.
"""

import math
import statistics
from collections import deque
from itertools import islice

import numpy as np

from drivers.foresight import SLACK, Floats

_WINDOW = 0.1
_WINDOW_BURSTS = 8
_ANCHORS = 32
_ANCHORS_TO_JUDGE = 6
_SILENCE = 0.05  # longer than any adapter holds bytes back
_LEAST_LOSS = 0.0008  # the earliest arrivals jitter by less
_MOST_DRIFT = 0.05
_LEAST_STEP = 1e-7


class Timebase:
    """The times of one stream: strictly ascending, and not after their arrival."""

    def __init__(self, period: float) -> None:
        self.lost = 0
        """Samples whose loss showed only in the timing. It follows by about half a second."""
        self._nominal = self._period = period
        self._last = self._window_ends = -math.inf
        self._heard: float | None = None
        self._index = self._bursts = 0
        self._least_lag = math.inf
        self._anchor = (0, 0.0)
        self._anchors: deque[tuple[int, float]] = deque(maxlen=_ANCHORS)
        self._slopes: deque[float] = deque(maxlen=_ANCHORS - 1)

    def restart(self) -> None:
        """Begin anew, after a break in listening."""
        self._heard = None
        self._anchors.clear()
        self._slopes.clear()

    def stamp(self, count: int, latest: float, is_backlog: bool = False) -> list[float]:
        """The times of the next samples, the last of which was taken by `latest`."""
        period = self._advance(count, latest, is_backlog)
        end = self._last
        return [end - before * period for before in range(count - 1, -1, -1)]

    def stamp_all(self, count: int, latests: list[float], is_backlog: bool) -> list[float]:
        """As `stamp`, for many bursts of one length."""
        periods, ends = [], []
        for latest in latests:
            periods.append(self._advance(count, latest, is_backlog))
            ends.append(self._last)
        before = np.outer(periods, np.arange(count - 1, -1, -1))
        times: list[float] = (np.array(ends)[:, None] - before).ravel().tolist()
        return times

    def foresee(self, count: int, latests: Floats) -> Floats | None:
        """The times of such bursts to within SLACK, if they and all before are on one line."""
        period, index, last = self._nominal, self._index, self._last
        if self._heard is None or abs(self._period / period - 1) > 1e-7:
            return None
        times = last + period * np.arange(1, count * len(latests) + 1).reshape(-1, count)
        anchors = (*self._anchors, self._anchor)
        worst = max(abs(time - last - (at - index) * period) for at, time in anchors)
        return times if max(worst, abs(times[:, -1] - latests).max()) < SLACK / 100 else None

    def _advance(self, count: int, latest: float, is_backlog: bool) -> float:
        """Move on to the last of the next samples, and give their spacing."""
        period = self._period
        end = self._last + count * period
        lag = latest - end
        self._index += count
        if self._heard is None or (
            lag > _SILENCE and not is_backlog and self._follows_silence(count, latest - self._heard)
        ):
            lag, end = 0.0, latest
            self._open_window(latest)
        if lag < self._least_lag:
            self._least_lag, self._anchor = lag if lag > 0 else 0.0, (self._index, latest)
        self._heard = latest
        self._bursts += 1
        if lag < 0:
            end = latest
        if latest >= self._window_ends and self._bursts >= _WINDOW_BURSTS:
            end += self._least_lag
            self._judge()
            self._open_window(latest)
        if end - (count - 1) * period <= self._last + _LEAST_STEP:
            period = max((end - self._last) / count, _LEAST_STEP)
            end = self._last + count * period
        self._last = end
        return period

    def _follows_silence(self, count: int, silence: float) -> bool:
        """The sensor paused. Had this program paused, a backlog would have come."""
        return silence > _SILENCE + self._period and (count - 1) * self._period < _SILENCE

    def _open_window(self, time: float) -> None:
        self._window_ends = time + _WINDOW
        self._least_lag = math.inf
        self._bursts = 0

    def _judge(self) -> None:
        if self._anchors:
            (first, began), (last, ended) = self._anchors[-1], self._anchor
            self._slopes.append((ended - began) / (last - first))
        self._anchors.append(self._anchor)
        if len(self._anchors) < _ANCHORS_TO_JUDGE:
            return
        drift = statistics.median(self._slopes) / self._nominal - 1
        period = self._period = self._nominal * (1 + max(-_MOST_DRIFT, min(_MOST_DRIFT, drift)))
        newest_first = islice(reversed(self._anchors), _ANCHORS_TO_JUDGE)
        lags = [time - index * period for index, time in newest_first]
        step = min(lags[:-1]) - min(lags[1:])
        if step > max(0.75 * period, _LEAST_LOSS):
            self.lost += round(step / period)
