"""The output frequency of an emulated drive, which follows its setpoint along the ramps."""

import asyncio
from collections.abc import Callable, Mapping

from drivers.emulators.parts import Dial, Relay
from drivers.modbus.tables import Inverter
from knitrig_ground.clock import now

_TICK = 0.002  # On a ramp of a second, a step is then a thirtieth of a motor's rated slip.


class EmulatedInverter:
    """Until a frequency is first set, it starts the motor as a contactor would."""

    def __init__(
        self,
        spec: Inverter,
        run: Relay,
        dials: Mapping[str, Dial],
        tell: Callable[[str, float], None],
        release: float,
    ) -> None:
        self.spec = spec
        self._run, self._dials, self._tell, self._release = run, dials, tell, release
        self._is_commanded = self._was_running = False
        self._frequency = self._since = 0.0
        self._timer: asyncio.TimerHandle | None = None
        run.on_power = self._switched

    @property
    def frequency(self) -> float:
        if not self._run.powered:
            return 0.0
        return self._frequency if self._is_commanded else self._dials[self.spec.frequency].value

    def follow(self) -> None:
        """The frequency setpoint has changed."""
        if self._timer is None:
            if not self._is_commanded and self._run.powered:
                self._frequency = self.frequency
            self._is_commanded, self._since = True, now()
            self._step()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _switched(self) -> None:
        was_running, self._was_running = self._was_running, self._run.powered
        if not self._is_commanded or was_running == self._run.powered:
            return
        self.close()
        self._frequency, self._since = 0.0, now()
        if self._run.powered:
            self._step()
        else:  # A motor that is still fed, at no frequency, would be braked.
            self._timer = asyncio.get_running_loop().call_later(self._release + _TICK, self._step)

    def _step(self) -> None:
        spec, time = self.spec, now()
        target = self._dials[spec.frequency].value if self._run.powered else 0.0
        gap = target - self._frequency
        ramp = self._dials[spec.rise if gap > 0 else spec.fall].value
        most = spec.top * (time - self._since) / ramp if ramp else abs(gap)
        is_there = abs(gap) <= most
        self._frequency = target if is_there else self._frequency + (most if gap > 0 else -most)
        self._tell(spec.frequency, self._frequency)
        self._since = time
        self._timer = None if is_there else asyncio.get_running_loop().call_later(_TICK, self._step)
