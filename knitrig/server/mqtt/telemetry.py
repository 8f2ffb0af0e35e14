"""Gathers samples into batches."""

from array import array
from typing import Any

import numpy as np

from knitrig.records.decimation import thin
from knitrig.server.station.messages import Update


class Batcher:
    """It holds one period of samples at most."""

    def __init__(self, period: float, points: int) -> None:
        self._period, self._points = period, points
        self._held: dict[str, tuple[array[float], array[float]]] = {}
        self._since: float | None = None
        self._gap = False

    def add(self, update: Update) -> dict[str, Any] | None:
        """The batch that this update completes, if any."""
        status = update.status
        self._gap |= update.gap
        for name, (times, values) in update.samples.items():
            held = self._held.setdefault(name, (array("d"), array("d")))
            held[0].extend(times)
            held[1].extend(values)
        if self._since is None:
            self._since = status.time
        if status.time - self._since < self._period:
            return None
        inputs = {
            name: {"unit": status.inputs[name].unit} | self._thinned(*held, update.epoch)
            for name, held in self._held.items()
            if name in status.inputs
        }
        batch = {"time": status.time, "gap": self._gap, "inputs": inputs}
        self._held, self._since, self._gap = {}, status.time, False
        return batch

    def skip(self) -> None:
        """Samples were let go, which the next batch says."""
        self._held, self._since, self._gap = {}, None, True

    def _thinned(self, at: "array[float]", read: "array[float]", epoch: float) -> dict[str, Any]:
        good = np.isfinite(read)
        times, values = np.asarray(at)[good], np.asarray(read)[good]
        if len(times):
            times, values = thin(iter([(times, values)]), times[0], times[-1], self._points)
        return {"times": np.round(times + epoch, 6).tolist(), "values": values.tolist()}
