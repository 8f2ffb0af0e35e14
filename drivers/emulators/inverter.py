"""The output frequency of an emulated drive, which follows its setpoint along the ramps."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping

from drivers.emulators.parts import Dial, Relay
from drivers.modbus.tables import Inverter
from knitrig_ground.clock import now

_STEP = 0.002  # On a ramp of a second, a step is then a thirtieth of a motor's rated slip.
_AHEAD = 0.04
"""Steps are told this far ahead, or a timer that came late would jolt the motor."""


class EmulatedInverter:
    """Until a frequency is first set, it starts the motor as a contactor would.

    `tell` takes the setpoint's name, a frequency and its time.
    """

    def __init__(
        self,
        spec: Inverter,
        run: Relay,
        dials: Mapping[str, Dial],
        tell: Callable[[str, float, float], None],
        release: float,
    ) -> None:
        self.spec = spec
        self._run, self._dials, self._tell, self._release = run, dials, tell, release
        self._is_commanded = self._was_running = False
        self._steps = deque([(-math.inf, 0.0)], maxlen=round(2 * _AHEAD / _STEP))
        self._timer: asyncio.TimerHandle | None = None
        run.on_power = self._switched

    @property
    def frequency(self) -> float:
        if not self._run.powered:
            return 0.0
        if not self._is_commanded:
            return self._dials[self.spec.frequency].value
        time = now()
        return next((value for at, value in reversed(self._steps) if at <= time), 0.0)

    def follow(self) -> None:
        """The frequency setpoint has changed."""
        if self._timer is None:
            self._step(now(), self._steps[-1][1] if self._is_commanded else self.frequency)
            self._is_commanded = True
            self._ramp()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _switched(self) -> None:
        was_running, self._was_running = self._was_running, self._run.powered
        if self._is_commanded and was_running != self._run.powered:
            self.close()
            # A motor that is still fed, at no frequency, would be braked.
            self._step(now() + was_running * (self._release + _STEP), 0.0)
            self._ramp()

    def _ramp(self) -> None:
        spec, self._timer = self.spec, None
        target = self._dials[spec.frequency].value if self._run.powered else 0.0
        while (last := self._steps[-1])[1] != target:
            time, frequency = last
            if time > now() + _AHEAD:
                self._timer = asyncio.get_running_loop().call_later(_AHEAD / 8, self._ramp)
                return
            ramp = self._dials[spec.rise if target > frequency else spec.fall].value
            most = spec.top * _STEP / ramp if ramp > 0 else math.inf
            self._step(time + _STEP, min(max(target, frequency - most), frequency + most))

    def _step(self, time: float, frequency: float) -> None:
        self._steps.append((at := max(time, self._steps[-1][0]), frequency))
        self._tell(self.spec.frequency, frequency, at)
