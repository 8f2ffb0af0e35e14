"""An emulated streaming sensor."""

import asyncio
from collections.abc import Callable
from functools import lru_cache

from pymodbus.framer import FramerRTU

from drivers.emulators.faults import DeviceFaults
from drivers.emulators.parts import Sensor
from drivers.emulators.terminals import Terminals
from drivers.links.link import Receiver
from drivers.stream.layout import StreamLayout
from drivers.wiring import BusPlan

_BURST = 0.004  # a USB adapter hands bytes over about this often


@lru_cache(maxsize=4096)  # a steady machine repeats a few frames
def _dyn_200_frame(torque: int, speed: int) -> bytes:
    fields = min(abs(torque), 0xFFFF) << 16 | (torque < 0) << 15 | min(abs(speed), 0x7FFF)
    body = fields.to_bytes(4)
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def _dyn_200(columns: list[list[float]]) -> bytes:
    return b"".join(map(_dyn_200_frame, map(round, columns[0]), map(round, columns[1])))


_ENCODERS: dict[str, Callable[[list[list[float]]], bytes]] = {"dyn-200": _dyn_200}


class EmulatedStream:
    """It sends from power-up, whether or not anybody listens."""

    def __init__(
        self, plan: BusPlan, layout: StreamLayout, terminals: Terminals, send: Receiver, seed: int
    ) -> None:
        (member,) = plan.members
        self.faults = DeviceFaults()
        self._loop = asyncio.get_running_loop()
        self._terminals, self._send = terminals, send
        self._channels = list(layout.input_channels)
        self._sensors = [Sensor(member, name, self.faults, seed) for name in self._channels]
        self._encode = _ENCODERS[layout.frame]
        self._rate = layout.rates[plan.line.baud]
        self._per_burst = max(1, round(_BURST * self._rate))
        frame = self._encode([[0.0] for _ in self._channels])
        # Never zero, or rounding would decide which burst a sample belongs to.
        self._frame_time = max(len(frame) * plan.byte_time, 1e-6)
        self._open_tap(self._loop.time())
        self._schedule()

    def close(self) -> None:
        self._timer.cancel()
        self._tap.close()

    def _open_tap(self, start: float) -> None:
        self._clock_error = self.faults.clock_error
        self._start, self._taken = start, 0
        self._period = 1 / (self._rate * (1 + self._clock_error))
        self._tap = self._terminals.tap(self._channels, start, self._period)

    def _schedule(self) -> None:
        """Wake when the last frame of the next burst has crossed the wire."""
        last = self._start + (self._taken + self._per_burst - 1) * self._period
        due = max(last, self._loop.time()) + self._frame_time
        self._timer = self._loop.call_at(due, self._burst)

    def _burst(self) -> None:
        rows = self._tap.take()
        self._taken += len(rows)
        if self.faults.clock_error != self._clock_error:
            self._tap.close()
            self._open_tap(max(self._start + self._taken * self._period, self._loop.time()))
        self._schedule()
        if rows and not self.faults.gone:
            columns = zip(*rows, strict=True)
            self._send(self._encode(list(map(Sensor.measure, self._sensors, columns))))
