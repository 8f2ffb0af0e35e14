"""An emulated streaming sensor."""

import asyncio
from collections.abc import Callable
from functools import lru_cache

from pymodbus.framer import FramerRTU

from drivers.emulators.bus import EmulatedBus
from drivers.emulators.parts import EmulatedDevice, Sensor
from drivers.emulators.terminals import Terminals
from drivers.wiring import BusPlan

Encoder = Callable[[list[list[float]]], bytes]
"""Takes a column of raw values for each input, and gives their frames."""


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
        self._send, self._encode = bus.send, encode
        self._elements = list(self._sensors.values())
        self._burst_time = member.profile.timing.burst
        frame = encode([[0.0] for _ in self.inputs])
        # Never zero, or rounding would decide which burst a sample belongs to.
        self._frame_time = max(len(frame) * plan.byte_time, 1e-6)
        self._open_tap(self._loop.time())
        self._schedule()

    def close(self) -> None:
        self._timer.cancel()
        self._tap.close()

    def _open_tap(self, start: float) -> None:
        self._start, self._taken = start, 0
        self._pace = self.rate, self.faults.clock_error
        self._period = 1 / (self.rate * (1 + self.faults.clock_error))
        self._per_burst = max(1, round(self._burst_time * self.rate))
        self._tap = self._terminals.tap(self.inputs, start, self._period)

    def _schedule(self) -> None:
        """Wake when the last frame of the next burst has crossed the wire."""
        last = self._start + (self._taken + self._per_burst - 1) * self._period
        due = max(last, self._loop.time()) + self._frame_time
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
