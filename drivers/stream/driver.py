"""The driver of every streaming sensor."""

import asyncio
import math
from collections.abc import Callable
from typing import cast

from drivers.device import NO_READING, Device, DeviceError, Identity, SilenceError
from drivers.foresight import SLACK, Bursts, Floats, calm_for
from drivers.links.link import LinkError
from drivers.links.port import Port
from drivers.marks import Outlet, to_si
from drivers.stream.framer import ForeseeingFramer, Framer, Overloaded, Row
from drivers.stream.timebase import Timebase
from drivers.wiring import BusPlan
from knitrig_ground.clock import now
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.virtual_loop import TOGETHER

_BYTES_TO_BLAME = 512
_BACKLOG = 1000  # a read of this many bytes may have left more behind
_LISTENING_TIME, _LISTENING_SAMPLES = 0.5, 20


class StreamDriver(Device):
    """Hands each burst to the sinks as it arrives, so that nothing queues up."""

    def __init__(self, plan: BusPlan, new_framer: Callable[[], Framer], port: Port) -> None:
        (self._member,) = plan.members
        super().__init__(self._member.name)
        self._port = port
        self._inputs = self._member.profile.inputs
        self._period = 1 / plan.stream_rate
        self._byte_time = plan.byte_time
        self._new_framer = new_framer
        self._framer = new_framer()
        self._timebase = Timebase(self._period)
        layout = self._member.profile.layout
        self._scales = [
            (self._member.step(name), each.offset, layout.ends(name))
            for name, each in self._inputs.items()
        ]
        self._outlets = {name: Outlet() for name in self._inputs}
        self._listening = False
        self._overhear: Callable[[bytes], None] | None = None
        self._spoilt = self._unframed = 0
        self._complaint = ""
        self._foreseen: list[tuple[Outlet, Floats]] = []
        self._burst = 0, False
        self._arrivals: Floats | None = None
        port.receive = self._receive
        port.foresight = self if isinstance(self._framer, ForeseeingFramer) else None
        port.loss_handlers.append(self._lost)

    async def connect(self) -> None:
        try:
            await self._port.open()
        except LinkError as error:
            raise self._note(quoted(error), LinkError) from None
        self.health.connected = True

    async def start(self) -> None:
        self._require_open()
        self._listening = True

    async def stop(self) -> None:
        self._listening = False
        self._restart()

    async def identify(self) -> Identity:
        await self.connect()
        return await self._listen(self._period)

    async def _listen(self, period: float) -> Identity:
        framer = self._new_framer()
        bursts: list[tuple[float, list[Row | None]]] = []
        self._overhear = lambda data: bursts.append((now(), framer.feed(data)))
        try:
            await asyncio.sleep(max(_LISTENING_TIME, min(_LISTENING_SAMPLES * period, 10.0)))
        finally:
            self._overhear = None
        self._require_open()
        framed = [(time, rows) for time, rows in bursts if rows]
        good = [row for _, rows in framed for row in rows if row]
        if not good and framer.complaint:
            raise self._note(framer.complaint)
        if not good:
            silence = saying(
                "nothing came on {label}; check its power, its wires, and that it is set to stream",
                label=self._port.label,
            )
            raise self._note(self._no_frames() if bursts else silence, SilenceError)
        found = Identity(problems=[framer.complaint] if framer.complaint else [])
        for name, raw, scale in zip(self._inputs, good[-1], self._scales, strict=True):
            found.note_reading(name, to_si(raw, *scale))
        if span := framed[-1][0] - framed[0][0]:
            found.sample_rate = sum(len(rows) for _, rows in framed[1:]) / span
        if spoilt := sum(len(rows) for _, rows in framed) - len(good):
            found.problems.append(f"{spoilt} frames were spoilt; check the wiring and its shield")
        return found

    def sample_period(self, channel: str) -> float:
        return self._period if channel in self._inputs else super().sample_period(channel)

    @property
    def samples_by_now(self) -> int:
        come = 0 if self._arrivals is None else self._arrivals.searchsorted(now() + TOGETHER)
        return self.health.samples + int(come) * self._burst[0]

    def can_foresee(self) -> bool:
        is_quiet = not (self._overhear or self._unframed or self._complaint)
        return self._listening and self._port.is_open and is_quiet

    def foresee(self, data: bytes, arrivals: Floats) -> int:
        framer, calm = cast(ForeseeingFramer, self._framer), len(arrivals)
        if (rows := framer.foresee(data)) is None or len(rows) % calm:
            return 0
        count, crossing = len(rows) // calm, framer.size * self._byte_time
        if (times := self._timebase.foresee(count, arrivals - crossing)) is None:
            return 0
        self._arrivals, self._burst = arrivals, (count, count * framer.size >= _BACKLOG)
        self.foreseen_age = count * self._period + crossing + SLACK
        for outlet, scale, column in zip(self._outlets.values(), self._scales, rows.T, strict=True):
            if calm and (outlet.sinks or outlet.mark_sinks):
                step, offset, (low, high) = scale
                bursts = Bursts(times, (column * step + offset).reshape(-1, count))
                good = bursts.leading((low < column) & (column < high))
                calm = min(calm, good, calm_for(outlet.sinks, bursts))
                self._foreseen.append((outlet, bursts.values))
        return calm

    def catch_up(self, arrivals: list[float]) -> None:
        foreseen, self._foreseen, self.foreseen_age = self._foreseen, [], math.inf
        self._arrivals = None
        if not arrivals:
            return
        self._port.note_heard(arrivals[-1])
        (count, is_backlog), crossing = self._burst, self._framer.size * self._byte_time
        times = self._timebase.stamp_all(count, [each - crossing for each in arrivals], is_backlog)
        for outlet, bursts in foreseen:
            values = bursts[: len(arrivals)].ravel().tolist()
            for sink in outlet.sinks:
                sink(times, values)
        self.health.samples += len(times)
        self.health.lost_samples = self._spoilt + self._timebase.lost

    def _receive(self, data: bytes) -> None:
        if self._overhear is not None:
            self._overhear(data)
        if not self._listening:
            return
        framer = self._framer
        slots = framer.feed(data)
        if not slots:
            self._count_unframed(len(data))
            return
        self._unframed = 0
        latest = now() - framer.size * self._byte_time
        times = self._timebase.stamp(len(slots), latest, len(data) >= _BACKLOG)
        rows = list(filter(None, slots))
        if len(rows) < len(slots):
            times = [time for time, row in zip(times, slots, strict=True) if row]
            self._spoilt += len(slots) - len(rows)
            spoilt = saying(
                "spoilt frames on {label}; check the wiring and its shield", label=self._port.label
            )
            self._note(framer.complaint or spoilt)
        elif framer.complaint and framer.complaint != self._complaint:
            self._note(framer.complaint)
        self._complaint = framer.complaint
        blank = self._hand_on(times, rows) if rows else 0
        self._spoilt += blank
        self.health.samples += len(rows) - blank
        self.health.lost_samples = self._spoilt + self._timebase.lost

    def _hand_on(self, times: list[float], rows: list[Row]) -> int:
        """Returns how many of the rows lacked a number."""
        blank, overloaded = 0, Overloaded in map(type, rows)
        for field, outlet in enumerate(self._outlets.values()):
            if not (outlet.sinks or outlet.mark_sinks):
                continue
            step, offset, (low, high) = scale = self._scales[field]
            values = [raw * step + offset for row in rows if low < (raw := row[field]) < high]
            if len(values) == len(rows) and not overloaded:  # the short way, for 12 kHz
                for sink in outlet.sinks:
                    sink(times, values)
                continue
            values = [to_si(row[field], *scale, type(row) is Overloaded) for row in rows]
            blank = max(blank, len(rows) - sum(map(math.isfinite, values)))
            if blank:
                self.health.last_error = quoted(DeviceError(NO_READING, self.name))
            outlet.deliver(times, values)
        return blank

    def _count_unframed(self, size: int) -> None:
        self._unframed += size
        if self._unframed > _BYTES_TO_BLAME:
            self._unframed = 0
            self._note(self._no_frames())

    def _require_open(self) -> None:
        if not self._port.is_open:
            raise LinkError(self._port.why_closed, self.name)

    def _note(self, problem: str, kind: type[DeviceError] = DeviceError) -> DeviceError:
        self.health.errors += 1
        self.health.last_error = quoted(error := kind(problem, self.name))
        return error

    def _no_frames(self) -> str:
        return saying(
            "bytes but no frames on {label}; check its baud and its mode", label=self._port.label
        )

    def _restart(self) -> None:
        self._framer = self._new_framer()
        self._timebase.restart()

    def _lost(self, why: str) -> None:
        self.health.connected = False
        if self._listening:
            self._note(why)
        self._restart()
