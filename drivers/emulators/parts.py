"""What emulated devices are built of: relays, dials and sensors. They know no protocol."""

import asyncio
import math
import random
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from drivers.channels import Setpoint
from drivers.description import Timing
from drivers.emulators.faults import DeviceFaults
from drivers.emulators.terminals import AnalogTerminals, Terminals
from drivers.foresight import Floats
from drivers.wiring import Member
from knitrig_ground.clock import now


class EmulatedDevice:
    """What the emulators of all protocol families share."""

    def __init__(self, member: Member, terminals: Terminals, seed: int) -> None:
        profile = member.profile
        self.faults = DeviceFaults()
        self.reply_time = profile.timing.reply
        self.inputs = tuple(profile.inputs)
        self.relays = {
            name: Relay(name, profile.timing, terminals, self.faults) for name in profile.outputs
        }
        self.dials = {
            name: Dial(name, each, self.faults, self.put_out)
            for name, each in profile.setpoints.items()
        }
        self._terminals = terminals
        self._is_analog = isinstance(terminals, AnalogTerminals)
        self._counters = [name for name, each in profile.inputs.items() if each.unit == "count"]
        self._switches: dict[str, float] = {}
        self._sensors = {
            name: Sensor(member, name, self.faults, seed)
            for name, each in profile.inputs.items()
            if each.unit
        }

    def close(self) -> None:
        """Stop every timer."""
        for relay in self.relays.values():
            relay.stop_timer()

    def reboot(self) -> None:
        """Lose what a power cut loses, and answer again at once, which is the worse case."""
        self._drop_outputs()
        for name in self._counters:
            self._sensors[name].count_from(self._terminals.read(name))
        for dial in self.dials.values():
            dial.lose_power()

    def put_out(self, channel: str, value: float, at: float | None = None) -> None:
        """A setpoint has changed. Override it where what is put out depends on more."""
        if self._is_analog:
            cast(AnalogTerminals, self._terminals).adjust(
                channel, value, now() if at is None else at
            )

    def _drop_outputs(self) -> None:
        at = now()
        for relay in self.relays.values():
            relay.force(False, at)

    def sense(self, name: str) -> float:
        """An input's raw value now, with its noise and faults; NaN if it has none."""
        if name not in self._sensors:
            if name not in self.faults.frozen or name not in self._switches:
                self._switches[name] = float(self._terminals.read(name) >= 0.5)
            return self._switches[name]
        value = self._terminals.read(name)
        return self._sensors[name].measure(
            [self.own_reading(name) if math.isnan(value) else value]
        )[0]

    def own_reading(self, name: str) -> float:
        """The SI value of one of its layout's `own_inputs`, for terminals that give none."""
        return math.nan


class Relay:
    """A coil, and a contact that follows it after a delay.

    Relays that are switched together are given one time, `at`, since a real clock moves on.
    """

    def __init__(
        self, channel: str, timing: Timing, terminals: Terminals, faults: DeviceFaults
    ) -> None:
        self.powered = False
        self.on_power: Callable[[], None] = lambda: None
        """Called whenever the coil may have changed."""
        self._channel, self._timing = channel, timing
        self._terminals, self._faults = terminals, faults
        self._closed = False
        self._moves_at = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def command(self, level: bool, at: float | None = None) -> None:
        """A running pulse ignores it: the worse of the two behaviours that are reported."""
        if self._timer is None and self._channel not in self._faults.deaf:
            self._power(level, at)

    def pulse(self, level: bool, duration: float) -> None:
        """Hold a level for a time and then take the other. It replaces a running pulse."""
        if self._channel not in self._faults.deaf:
            self.stop_timer()
            self._power(level)
            self._timer = asyncio.get_running_loop().call_later(duration, self.force, not level)

    def force(self, level: bool, at: float | None = None) -> None:
        """The device's own doing."""
        self.stop_timer()
        self._power(level, at)

    def settle(self) -> None:
        """Let a contact that is no longer stuck follow its coil."""
        self._power(self.powered)

    def stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _power(self, level: bool, at: float | None = None) -> None:
        self.powered = level
        self.on_power()
        stuck = self._faults.dead if level else self._faults.welded
        if level != self._closed and self._channel not in stuck:
            self._closed = level
            delay = self._timing.operate if level else self._timing.release
            # Release is the quicker, and must not overtake the closing before it.
            self._moves_at = max((now() if at is None else at) + delay, self._moves_at + 1e-6)
            self._terminals.drive(self._channel, level, self._moves_at)


class Dial:
    """What a setpoint holds, in SI."""

    def __init__(
        self, channel: str, spec: Setpoint, faults: DeviceFaults, tell: Callable[[str, float], None]
    ) -> None:
        low, high = spec.range
        first = min(max(0.0, low), high) if spec.at_power_up is None else spec.at_power_up
        self.value = self._first = first
        self._channel, self._spec, self._faults, self._tell = channel, spec, faults, tell

    def command(self, value: float) -> None:
        if self._channel not in self._faults.deaf:
            self.value = value
            self._tell(self._channel, value)

    def lose_power(self) -> None:
        if not self._spec.stored and self.value != self._first:
            self.value = self._first
            self._tell(self._channel, self.value)


class Sensor:
    """Turns true values into raw ones, not yet rounded. One beyond its range is infinite."""

    def __init__(self, member: Member, channel: str, faults: DeviceFaults, seed: int) -> None:
        spec = member.profile.inputs[channel]
        self._channel, self._faults = channel, faults
        self._step = member.step(channel)
        self._zero = self._true_zero = spec.offset
        sigma = member.settings.noise.get(channel, spec.noise)
        self._noise = _Noise(f"{seed} {member.name}.{channel}", sigma) if sigma else None
        self._ends = spec.ends
        self._is_bounded = any(map(math.isfinite, spec.ends))
        self._last: float | None = None
        self._drifted_to: float | None = None

    def measure(self, values: Sequence[float]) -> list[float]:
        if self._faults.drift or self._drifted_to is not None:
            self._drift()
        if self._channel in self._faults.no_reading:
            return [math.nan] * len(values)
        if self._last is not None and self._channel in self._faults.frozen:
            return [self._last] * len(values)
        zero, step = self._zero, self._step
        noise = self._noise.take(len(values)).tolist() if self._noise else [0.0] * len(values)
        raw = [(value + error - zero) / step for value, error in zip(values, noise, strict=True)]
        if self._is_bounded or self._faults.clips:
            raw = list(map(self._clip, raw))
        self._last = raw[-1]
        return raw

    @property
    def has_drifted(self) -> bool:
        return self._drifted_to is not None

    def foresee(self, values: Floats) -> Floats:
        """What `measure` will give, while the device has no fault and has not drifted."""
        noise = self._noise.peek(len(values)) if self._noise else 0.0
        raw = (values + noise - self._zero) / self._step
        return raw.clip(*self._ends) if self._is_bounded else raw

    def skip(self, raw: Floats) -> None:
        """Take the first of those as measured."""
        self._last = float(raw[-1])
        if self._noise:
            self._noise.take(len(raw))

    def count_from(self, value: float) -> None:
        """Have this true value read as zero, as a counter does after a restart."""
        self._zero = self._true_zero = value

    def saturated(self, raw: Sequence[float]) -> list[float]:
        """With the level that it clips at in place of infinity, for a frame that has a flag."""
        most = self._faults.clips.get(self._channel, math.inf) / abs(self._step)
        return [math.copysign(most, each) if math.isinf(each) else each for each in raw]

    def _clip(self, raw: float) -> float:
        if abs(raw * self._step + self._true_zero) > self._faults.clips.get(
            self._channel, math.inf
        ):
            raw = math.copysign(math.inf, raw)
        return min(max(raw, self._ends[0]), self._ends[1])

    def _drift(self) -> None:
        time = now()
        if not (rate := self._faults.drift.get(self._channel)):
            self._zero = self._true_zero
        elif self._drifted_to is not None:
            self._zero -= rate * (time - self._drifted_to)
        self._drifted_to = time


class _Noise:
    """Each channel has its own sequence, so adding a device changes no other's noise."""

    def __init__(self, seed: str, sigma: float) -> None:
        self._generator = np.random.default_rng(random.Random(seed).getrandbits(128))
        self._sigma, self._drawn = sigma, np.empty(0)

    def peek(self, count: int) -> Floats:
        if count > len(self._drawn):
            more = self._generator.normal(0.0, self._sigma, count + 1024)
            self._drawn = np.concatenate((self._drawn, more))
        return self._drawn[:count]

    def take(self, count: int) -> Floats:
        taken, self._drawn = self.peek(count), self._drawn[count:]
        return taken
