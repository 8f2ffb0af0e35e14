"""The driver of every streaming sensor."""

from collections.abc import Callable

from drivers.clock import now
from drivers.device import Device, SampleSink
from drivers.links.link import LinkError
from drivers.links.port import Port
from drivers.stream import dyn200
from drivers.stream.framer import Framer
from drivers.stream.layout import StreamLayout
from drivers.stream.timebase import Timebase
from drivers.wiring import BusPlan

_FRAMERS: dict[str, Callable[[], Framer]] = {"dyn-200": dyn200.framer}
_BYTES_TO_BLAME = 512


class StreamDriver(Device):
    """Hands each burst to the sinks as it arrives, so that nothing queues up."""

    def __init__(self, plan: BusPlan, layout: StreamLayout, port: Port) -> None:
        (self._member,) = plan.members
        super().__init__(self._member.name)
        self._port = port
        self._inputs = layout.input_channels
        self._period = 1 / layout.rates[plan.line.baud]
        self._new_framer = _FRAMERS[layout.frame]
        self._framer = self._new_framer()
        self._latency = self._framer.size * plan.byte_time
        self._timebase = Timebase(self._period)
        self._sinks: list[tuple[int, float, float, SampleSink]] = []
        self._listening = False
        self._spoilt = self._unframed = 0
        port.receive = self._receive
        port.loss_handlers.append(self._lost)

    async def connect(self) -> None:
        try:
            await self._port.open()
        except LinkError as error:
            self._note(str(error))
            raise LinkError(self.health.last_error) from None
        self.health.connected = True

    async def start(self) -> None:
        if not self._port.is_open:
            raise LinkError(f"{self.name}: {self._port.why_closed}")
        self._listening = True

    async def stop(self) -> None:
        self._listening = False
        self._restart()

    def subscribe(self, channel: str, sink: SampleSink) -> None:
        self.sample_period(channel)
        field = list(self._inputs).index(channel)
        self._sinks.append((field, self._member.step(channel), self._inputs[channel].offset, sink))

    def sample_period(self, channel: str) -> float:
        return self._period if channel in self._inputs else super().sample_period(channel)

    def _receive(self, data: bytes) -> None:
        if not self._listening:
            return
        slots = self._framer.feed(data)
        if not slots:
            self._count_unframed(len(data))
            return
        self._unframed = 0
        times = self._timebase.stamp(len(slots), now() - self._latency)
        rows = [row for row in slots if row]
        if len(rows) < len(slots):
            times = [time for time, row in zip(times, slots, strict=True) if row]
            self._spoilt += len(slots) - len(rows)
            self._note(f"spoilt frames on {self._port.label}; check the wiring and its shield")
        self.health.samples += len(rows)
        self.health.lost_samples = self._spoilt + self._timebase.lost
        for field, step, offset, sink in self._sinks:
            sink(times, [row[field] * step + offset for row in rows])

    def _count_unframed(self, size: int) -> None:
        self._unframed += size
        if self._unframed > _BYTES_TO_BLAME:
            self._unframed = 0
            self._note(f"bytes but no frames on {self._port.label}; check its baud and its mode")

    def _note(self, error: str) -> None:
        self.health.errors += 1
        self.health.last_error = f"{self.name}: {error}"

    def _restart(self) -> None:
        self._framer = self._new_framer()
        self._timebase.restart()

    def _lost(self, why: str) -> None:
        self.health.connected = False
        if self._listening:
            self._note(why)
        self._restart()
