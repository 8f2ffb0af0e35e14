"""An emulated streaming sensor."""

import asyncio
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pymodbus.framer import FramerRTU

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.faults import DeviceFaults
from drivers.emulators.parts import EmulatedDevice, Sensor
from drivers.emulators.terminals import ForeseeingTap, Terminals
from drivers.foresight import Floats, Foresight
from drivers.stream.dyn200 import checksums
from drivers.wiring import BusPlan
from knitrig_ground.virtual_loop import VirtualLoop

Encoder = Callable[[list[list[float]]], bytes]
"""Takes a column of raw values for each input, and gives their frames."""
_HEALTHY = DeviceFaults()


@lru_cache(maxsize=4096)  # a steady machine repeats a few frames
def _dyn_200_frame(torque: int, speed: int) -> bytes:
    fields = min(abs(torque), 0xFFFF) << 16 | (torque < 0) << 15 | min(abs(speed), 0x7FFF)
    body = fields.to_bytes(4)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def encode_dyn_200(columns: list[list[float]]) -> bytes:
    try:
        return b"".join(map(_dyn_200_frame, map(round, columns[0]), map(round, columns[1])))
    except OverflowError:  # beyond its range
        return encode_dyn_200([[max(min(raw, 1e6), -1e6) for raw in each] for each in columns])
    except ValueError:  # this frame has no way to say "no reading"
        return b""


def encode_dyn_200_block(columns: Sequence[Floats]) -> bytes:
    torque, speed = np.rint(columns)
    frames = np.empty((len(torque), 3), ">u2")
    frames[:, 0] = np.minimum(abs(torque), 0xFFFF)
    frames[:, 1] = np.minimum(abs(speed), 0x7FFF) + 0x8000 * (torque < 0)
    frames.view("<u2")[:, 2] = checksums(frames.view(np.uint8)[:, :4])
    return frames.tobytes()


class _Ahead(NamedTuple):
    """Bursts that the host has been shown."""

    host: Foresight
    tap: ForeseeingTap
    columns: list[Floats]


class EmulatedStream(EmulatedDevice):
    """It sends from power-up, whether or not anybody listens."""

    def __init__(
        self, plan: BusPlan, encode: Encoder, terminals: Terminals, bus: EmulatedBus, seed: int
    ) -> None:
        (member,) = plan.members
        super().__init__(member, terminals, seed)
        self.rate = plan.stream_rate
        """Samples per second, by its own clock."""
        self.is_streaming = True
        self._loop = asyncio.get_running_loop()
        self._bus, self._send, self._encode = bus, bus.send, encode
        self._ahead: _Ahead | None = None
        self._elements = list(self._sensors.values())
        self._burst_time = member.profile.timing.burst
        frame = encode([[0.0] for _ in self.inputs])
        # Never zero, or rounding would decide which burst a sample belongs to.
        self._frame_time = max(len(frame) * plan.byte_time, 1e-6)
        self._open_tap(self._loop.time())
        self._schedule()

    def close(self) -> None:
        if isinstance(self._loop, VirtualLoop):
            self._loop.forget(self)
        self._timer.cancel()
        self._tap.close()

    def put_off(self, until: float) -> list[float]:
        """For the virtual loop: encode the next bursts, and ask the host how many can wait."""
        due, size, tap = self._timer.when(), self._burst_size, self._foreseeing_tap
        count = math.ceil((until - due) / (size * self._period))
        if count < 1 or not (tap and self._is_steady() and (host := self._bus.foresight())):
            return [due]
        if (rows := tap.peek(count * size)) is None:
            return [due]
        columns = list(map(Sensor.foresee, self._elements, rows.T))
        if not all(abs(column).max() < 1e30 for column in columns):  # which a frame may not hold
            return [due]
        dues = self._last_of_burst(self._taken + size * np.arange(count + 1)) + self._frame_time
        self._timer.cancel()
        self._ahead = _Ahead(host, tap, columns)
        calm = host.foresee(self._encode_block(columns), dues[:-1])
        return list(dues[: calm + 1].tolist())

    def catch_up(self, times: list[float]) -> None:
        if (ahead := self._ahead) is None:
            return
        self._ahead, count = None, len(times) * self._burst_size
        if count:
            self._taken += count
            ahead.tap.skip(count, times[-1])
            for element, column in zip(self._elements, ahead.columns, strict=True):
                element.skip(column[:count])
        self._set_timer(self._last_of_burst(self._taken) + self._frame_time)
        ahead.host.catch_up(times)

    def _is_steady(self) -> bool:
        """Whether the next bursts are all alike, and depend on nothing but the true values."""
        return (
            self.is_streaming
            and self._timer.when() > self._loop.time()  # not held up, nor ended by an error
            and self.faults == _HEALTHY
            and self._pace == (self.rate, 0.0)
            and self._timer.when() == self._last_of_burst(self._taken) + self._frame_time
            and not any(element.has_drifted for element in self._elements)
        )

    def _encode_block(self, columns: list[Floats]) -> bytes:
        if self._encode is encode_dyn_200:
            return encode_dyn_200_block(columns)
        return self._encode([column.tolist() for column in columns])

    def _open_tap(self, start: float) -> None:
        self._start, self._taken = start, 0
        self._pace = self.rate, self.faults.clock_error
        self._period = 1 / (self.rate * (1 + self.faults.clock_error))
        self._per_burst = max(1, round(self._burst_time * self.rate))
        self._tap = self._terminals.tap(self.inputs, start, self._period)
        self._foreseeing_tap = self._tap if isinstance(self._tap, ForeseeingTap) else None
        # A burst takes along the samples that are made while its last frame is on the wire.
        self._burst_size = self._per_burst + math.floor(self._frame_time / self._period + 1e-6)

    def _last_of_burst(self, taken: Any) -> Any:
        """The time of a burst's last sample, given how many came before it; or those of many."""
        return self._start + (taken + self._per_burst - 1) * self._period

    def _schedule(self) -> None:
        """Wake when the last frame of the next burst has crossed the wire."""
        self._set_timer(max(self._last_of_burst(self._taken), self._loop.time()) + self._frame_time)

    def _set_timer(self, due: float) -> None:
        if isinstance(self._loop, VirtualLoop):
            self._timer = self._loop.call_burst(self, due, self._burst)
        else:
            self._timer = self._loop.call_at(due, self._burst)

    def _burst(self) -> None:
        rows = self._tap.take()
        self._taken += len(rows)
        if (self.rate, self.faults.clock_error) != self._pace:
            self._tap.close()
            self._open_tap(max(self._start + self._taken * self._period, self._loop.time()))
        self._schedule()
        if rows and self.is_streaming and not self.faults.gone:
            columns = zip(*rows)  # noqa: B905 - the keyword alone costs 1 % of a virtual run
            self._send(self._encode(list(map(Sensor.measure, self._elements, columns))))
