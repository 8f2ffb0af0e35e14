"""Gives times to samples that carry none. No I/O.

Arrival is a poor clock, since adapters and the system hold bytes back. But no sample arrives
before it was taken. So samples are spaced by index, and that line is kept against the earliest
arrivals: at once if it runs ahead of them, and after a window if it has stayed behind them all.
"""

import math

_WINDOW = 0.25
_WINDOW_BURSTS = 8
_SILENCE = 0.05  # longer than any adapter holds bytes back
_RATE_GAIN = 0.3
_MOST_DRIFT = 0.02
_LEAST_STEP = 1e-7


class Timebase:
    """The times of one stream: strictly ascending, and not after their arrival."""

    def __init__(self, period: float) -> None:
        self.lost = 0
        """Samples whose loss showed only in the timing."""
        self._nominal = self._period = period
        self._last = -math.inf
        self.restart()

    def restart(self) -> None:
        """Begin anew, after a break in listening."""
        self._heard: float | None = None
        self._settled = False

    def stamp(self, count: int, latest: float) -> list[float]:
        """The times of the next samples, the last of which was taken by `latest`."""
        period = self._period
        end = self._last + count * period
        lag = latest - end
        if self._heard is None:
            end = latest
            self._open_window(latest)
        elif lag < 0:
            end = latest
            self._pulled += lag
            self._least_lag = 0.0
        elif lag > _SILENCE and self._follows_silence(count, latest - self._heard):
            end = latest
            self.lost += round(lag / period)
            self._open_window(latest)
        elif lag < self._least_lag:
            self._least_lag = lag
        self._heard = latest
        self._samples += count
        self._bursts += 1
        if latest >= self._window_ends and self._bursts >= _WINDOW_BURSTS:
            end += self._close_window(latest)
        if end - (count - 1) * period <= self._last + _LEAST_STEP:
            period = max((end - self._last) / count, _LEAST_STEP)
            end = self._last + count * period
        self._last = end
        return [end - before * period for before in range(count - 1, -1, -1)]

    def _follows_silence(self, count: int, silence: float) -> bool:
        """The sensor paused. Had this program paused, a backlog would have come."""
        return silence > _SILENCE + self._period and (count - 1) * self._period < _SILENCE

    def _open_window(self, time: float) -> None:
        self._window_ends = time + _WINDOW
        self._least_lag = math.inf
        self._pulled = 0.0
        self._samples = self._bursts = 0

    def _close_window(self, time: float) -> float:
        """Put a lag that never went away down to loss or to drift, and return it."""
        lag, error = self._least_lag, self._least_lag + self._pulled
        if lag > 0.75 * self._period:
            self.lost += round(lag / self._period)
        elif self._settled and abs(error) < _MOST_DRIFT * self._samples * self._nominal:
            drift = (self._period + _RATE_GAIN * error / self._samples) / self._nominal - 1
            self._period = self._nominal * (1 + max(-_MOST_DRIFT, min(_MOST_DRIFT, drift)))
        self._settled = True
        self._open_window(time)
        return lag
