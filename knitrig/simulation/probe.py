"""Reads channels of the model itself, with no sensor between, for a run's record."""

import asyncio
from collections.abc import Callable

from knitrig.simulation.sampler import Sampler
from knitrig_ground.virtual_loop import stand_aside
from rig_configs.model_channels import sample_period
from rig_configs.rig import Rig

ModelSink = Callable[[str, list[float], list[float]], object]
"""Takes a channel's name, times by the loop's clock, and values."""
_HANDOVER = 0.02


class Probe:
    """Hands over what it has every 20 ms."""

    def __init__(self, rig: Rig, sampler: Sampler, sink: ModelSink) -> None:
        assert rig.plant
        self._loop, self._sink = asyncio.get_running_loop(), sink
        self._start, self._period = self._loop.time(), sample_period(rig.simulation, rig.plant)
        self._tap = sampler.tap([(n, 1.0, 0.0) for n in rig.probed], self._start, self._period)
        self._count = 0
        self._timer = self._loop.call_later(_HANDOVER, self._tick)

    def hand_over(self) -> None:
        rows = self._tap.take()
        first, self._count = self._count, self._count + len(rows)
        times = [self._start + index * self._period for index in range(first, self._count)]
        for name, values in zip(self._tap.channels, zip(*rows, strict=True), strict=False):
            self._sink(name, times, list(values))

    def close(self) -> None:
        self._timer.cancel()
        self._tap.close()

    def _tick(self) -> None:
        stand_aside()
        self.hand_over()
        self._timer = self._loop.call_later(_HANDOVER, self._tick)
