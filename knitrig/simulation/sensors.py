"""What the emulated sensors of one device feel: the plant, a contact, or a stand-in."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from drivers.emulators.terminals import Tap
from knitrig.simulation.sampler import Sampler, Source
from knitrig_ground.clock import now
from rig_configs.rig import Rig
from rig_configs.unmodelled import Table, stand_ins

Signal = Callable[[float], float]
"""A value at a loop time."""


class Sensors:
    """An emulated sensor sits behind the rig's ratio, and errs as its calibration says.

    `switch` gives the value of a digital input by its name.
    """

    def __init__(self, rig: Rig, sampler: Sampler, switch: Callable[[str], bool]) -> None:
        self._sampler, self._origin = sampler, now()
        self._sources: dict[str, Source] = {}
        self._signals: dict[str, Signal] = {}
        sensing, tables = rig.sensing, stand_ins(rig)
        channels = rig.plant.channels if rig.plant else {}
        # Of the inputs on one terminal, the one that says most about it comes last.
        for name, wire in sorted(
            rig.sensors.items(),
            key=lambda each: (
                each[1].simulated_by in channels,
                each[1].simulated_as is not None,
                each[0] in tables,
            ),
        ):
            unit, gain, offset = sensing[name]
            channel = wire.simulated_by if wire.simulated_by in channels else None
            true: Signal
            if channel and wire.per_revolution:
                angle = f"{channel.removesuffix('speed')}angle"
                channel = angle if channels.get(angle) == "rad" else channel
                true, offset, unit = partial(self._plant, channel), 0.0, channels[channel]
            elif channel:
                self._sources[wire.source] = channel, 1 / gain, -offset / gain
                true = partial(self._plant, channel)
            elif name in tables:
                true = partial(self._look_up, tables[name], bool(unit))
            elif not unit:
                true = partial(_level, switch, name)
            else:
                if wire.channel in rig.profiles[wire.device].layout.own_inputs:
                    self._signals[wire.source] = lambda _: math.nan  # The emulator fills it in.
                continue
            felt = partial(_behind, true, gain, offset)
            self._signals[wire.source] = (
                _Pulses(felt, wire.per_revolution, unit == "rad/s") if wire.per_revolution else felt
            )

    def read(self, terminal: str) -> float:
        return self._signals[terminal](now()) if terminal in self._signals else 0.0

    def tap(self, terminals: Sequence[str], start: float, period: float) -> Tap:
        sources = [self._sources.get(each, (None, 0.0, 0.0)) for each in terminals]
        tap = self._sampler.tap(sources, start, period)
        others = {
            column: self._signals[each]
            for column, each in enumerate(terminals)
            if each in self._signals and each not in self._sources
        }
        return _FilledTap(tap, others, start, period) if others else tap

    def _plant(self, channel: str, _: float) -> float:
        return self._sampler.read(channel)

    def _look_up(self, table: Table, is_linear: bool, time: float) -> float:
        time -= self._origin
        after = bisect_right(table, (time, math.inf))
        began, first = table[max(after - 1, 0)]
        if not is_linear or after in (0, len(table)):
            return first
        ends, last = table[after]
        return first + (last - first) * (time - began) / (ends - began)


def _level(switch: Callable[[str], bool], name: str, _: float) -> float:
    return float(switch(name))


def _behind(true: Signal, gain: float, offset: float, time: float) -> float:
    return (true(time) - offset) / gain


class _Pulses:
    """The count of an encoder on a shaft whose angle is known, or else its speed."""

    def __init__(self, shaft: Signal, per_revolution: float, is_speed: bool) -> None:
        self._shaft, self._per_radian, self._is_speed = shaft, per_revolution / math.tau, is_speed
        self._angle = 0.0
        self._last: tuple[float, float] | None = None

    def __call__(self, time: float) -> float:
        value = self._shaft(time)
        if not self._is_speed:
            self._angle = value
        elif self._last:
            self._angle += (time - self._last[0]) * (value + self._last[1]) / 2
        self._last = time, value
        return round(self._angle * self._per_radian)


class _FilledTap:
    """A stream, some of whose columns do not come from the plant."""

    def __init__(self, tap: Tap, columns: Mapping[int, Signal], start: float, period: float):
        self._tap, self._columns, self._time, self._period = tap, columns, start, period

    def take(self) -> list[list[float]]:
        rows = self._tap.take()
        for row in rows:
            for column, signal in self._columns.items():
                row[column] = signal(self._time)
            self._time += self._period
        return rows

    def close(self) -> None:
        self._tap.close()
