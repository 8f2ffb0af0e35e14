"""A recorded stream, summed up at the end of each second."""

import math
from collections.abc import Iterator

from drivers.traffic import RecordedBus, TrafficDecoder, Words

_PERIOD = 1.0


class StreamDecoder(TrafficDecoder):
    def __init__(self, bus: RecordedBus) -> None:
        super().__init__(bus)
        self._bus, self._began, self._bytes = bus, math.inf, 0

    def hear(self, time: float, is_sent: bool, data: bytes) -> Iterator[Words]:
        if is_sent:
            yield from super().hear(time, is_sent, data)
            return
        self._began, self._bytes = min(self._began, time), self._bytes + len(data)
        if time - self._began >= _PERIOD:
            yield from self.finish(time)

    def finish(self, time: float) -> Iterator[Words]:
        if self._bytes:
            text = f"{self._bytes} bytes in {time - self._began:.3f} s"
            for name in self._bus.roles[self.device].values():
                text += f", {self._bus.count_samples(name, self._began, time)} samples of {name}"
            yield Words(self.device, "stream", text)
        self._began, self._bytes = time, 0
