"""The referee's own view of the inputs: at the sensors' terminals, with no noise and no fault."""

import math

from drivers.device import Device
from knitrig.simulation.machine import Machine
from knitrig.simulation.realtime import PACE
from knitrig_ground.clock import now

LOOK_EVERY = 0.005


class Probe(Device):
    """Stands in for a device's driver. It has no link, and so no way to switch anything."""

    def __init__(self, driver: Device, machine: Machine) -> None:
        super().__init__(driver.name)
        self.setpoints = driver.setpoints
        self._terminals = machine.terminals[self.name]
        rig = machine.rig
        wires = [wire for wire in rig.input.values() if wire.device == self.name]
        units = {channel: each.unit for channel, each in rig.profiles[self.name].inputs.items()}
        self._tapped = sorted(
            {w.channel for w in wires if w.simulated_by and units[w.channel] != "count"}
        )
        self._start, self._taken = now(), 0
        self._tap = self._terminals.tap(self._tapped, self._start, PACE) if self._tapped else None

    async def connect(self) -> None:
        """There is nothing to open."""

    async def start(self) -> None:
        """It is fed by `look`."""

    async def stop(self) -> None:
        if self._tap:
            self._tap.close()

    def sample_period(self, channel: str) -> float:
        return PACE if channel in self._tapped else LOOK_EVERY

    def look(self) -> None:
        """Hand on every step of the plant since the last look, and the switches as they are."""
        if self._tap and (rows := self._tap.take()):
            times = [self._start + (self._taken + n) * PACE for n in range(len(rows))]
            self._taken += len(rows)
            for channel, values in zip(self._tapped, zip(*rows, strict=True), strict=True):
                self._deliver(channel, times, list(values))
        for channel in self._outlets.keys() - self._tapped:
            if math.isfinite(value := self._terminals.read(channel)):
                self._deliver(channel, [now()], [value])
        self.health.samples += 1

    def _deliver(self, channel: str, times: list[float], values: list[float]) -> None:
        for sink in self._outlet(channel).sinks:
            sink(times, values)
