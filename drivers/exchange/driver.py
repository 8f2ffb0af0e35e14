"""What the drivers of all devices that answer requests have in common."""

import asyncio
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from drivers.channels import Setpoint
from drivers.device import (
    LONGEST_WAIT,
    NO_READING,
    BusTime,
    Device,
    DeviceError,
    DroppedError,
    Identity,
    SilenceError,
    Urgency,
)
from drivers.exchange.bus import Bus
from drivers.exchange.request import RefusedError, Request
from drivers.links.link import LinkError
from drivers.marks import has_number
from drivers.wiring import Member
from knitrig_ground.clock import now
from knitrig_ground.sentences import quoted, saying
from knitrig_ground.units import stated
from knitrig_ground.virtual_loop import stand_aside

Decoder = Callable[[bytes], float | None]
"""Takes a reply and gives a channel's value, as `drivers.marks` says; None is no reading."""


@dataclass(frozen=True)
class Reading:
    """One request, and the channels that its reply holds."""

    request: bytes
    decoders: dict[str, Decoder]


@dataclass(eq=False)
class _Write:
    """A write under way."""

    left: dict[str, bool]
    """The levels that are not acknowledged yet."""
    urgency: Urgency
    at: float | None
    not_after: float | None
    request: Request | None = None
    is_overtaken: bool = False


class ExchangeDriver(Device):
    """Polls, orders writes and keeps count; a subclass supplies the requests."""

    _forgiven_once: tuple[type[DeviceError], ...] = ()
    """Junk from opening the port, or half a command of another program, spoils one exchange."""

    def __init__(self, member: Member, bus: Bus) -> None:
        super().__init__(member.name)
        self.has_read_back = member.profile.has_read_back
        self.has_watchdog, self.can_pulse = member.profile.has_watchdog, member.profile.can_pulse
        self._member, self._bus = member, bus
        self._unit = member.unit or 0
        self._outputs, self._inputs = member.profile.outputs, member.profile.inputs
        self.setpoints = member.profile.setpoints
        self._reported = [name for name, each in self.setpoints.items() if each.read_back]
        self._settings: dict[Request, tuple[str, float]] = {}
        self._period = self._update_period = 0.0
        self._poller: asyncio.Task[None] | None = None
        self._pulses: dict[Request, str] = {}
        self._writes: list[_Write] = []
        bus.port.loss_handlers.append(self._lost)

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        """The requests that cover some inputs."""
        return []

    def _read_backs(self) -> list[bytes]:
        """The requests that cover all outputs."""
        return []

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        """A request for as many of the leading levels as fit one, and which those are."""
        raise DeviceError(f"{self.name} has no outputs")

    def _setting(self, channel: str, value: float) -> bytes:
        """The request that gives a setpoint an SI value."""
        raise DeviceError(f"{self.name} has no setpoints")

    def _setpoint_reading(self, channel: str) -> Reading:
        """The request that reports a setpoint."""
        raise DeviceError(f"{self.name} has no setpoints")

    async def _prepare(self, channel: str, urgency: Urgency) -> None:
        """Raise unless the device is set up to obey a setpoint."""

    def _learn(self, levels: Mapping[str, bool]) -> None:
        """Note levels that the device has acknowledged."""

    def _forget(self, channels: Mapping[str, bool] | None = None) -> None:
        """Note that some levels, or all, are no longer sure."""

    def _choose_period(self) -> None:
        """Unless the rig says otherwise, one device's polling leaves half of the line free."""
        poll = self.bus_time(self._inputs).poll
        self._period = self._member.settings.poll_period or max(self._member.poll_period, 2 * poll)
        self.longest_silence = self._bus.patience.longest_silence(self._period, poll)

    async def connect(self) -> None:
        await self._open()
        await self._probe()

    async def _open(self) -> None:
        self._forget()
        try:
            await self._bus.port.open()
        except LinkError as error:
            raise self._failed(error) from None

    async def _probe(self) -> None:
        """Only a read shows that a device is there, and whether the adapter echoes."""
        try:
            await self._read_anything()
        except self._forgiven_once:
            await self._read_anything()
        self.health.connected = True

    async def _read_anything(self) -> None:
        if self.has_read_back:
            await self.read_back(Urgency.TIMED)
        elif readings := self._readings(self._inputs):
            await self._read(readings[0].request, Urgency.TIMED)
        elif self._reported:
            await self.read_setpoint(self._reported[0], Urgency.TIMED)

    async def identify(self) -> Identity:
        await self._open()
        await self._probe()
        found = Identity(answered=self.has_read_back or bool(self._inputs or self._reported))
        for name in self._reported:
            try:
                found.setpoints[name] = await self.read_setpoint(name, Urgency.TIMED)
                await self._prepare(name, Urgency.TIMED)
            except RefusedError as error:
                found.unfit[name] = error.problem
        if self.has_read_back:
            found.outputs = dict(await self.read_back(Urgency.TIMED))
        for reading in self._readings(self._inputs):
            reply = await self._read(reading.request, Urgency.TIMED)
            for name, decode in reading.decoders.items():
                found.note_reading(name, decode(reply))
        if found.answered:
            found.round_trip = self._bus.last_round_trip(self._unit)
        if self._inputs:
            found.sample_rate = await self._measure_rate()
        found.echo = self._bus.framing.echoes
        return found

    async def _measure_rate(self, rounds: int = 3) -> float:
        began = now()
        for reading in self._readings(self._inputs) * rounds:
            await self._read(reading.request, Urgency.TIMED)
        return 1 / max((now() - began) / rounds, self._period, self._update_period)

    async def start(self) -> None:
        if self._outlets and (self._poller is None or self._poller.done()):
            self._poller = asyncio.create_task(self._poll(), name=f"poll {self.name}")

    async def stop(self) -> None:
        poller, self._poller = self._poller, None
        if poller is not None:
            poller.cancel()
            await asyncio.wait([poller])

    def sample_period(self, channel: str) -> float:
        if channel not in self._inputs:
            return super().sample_period(channel)
        return max(self._period, self._update_period)

    def bus_time(self, channels: Collection[str]) -> BusTime:
        def total(requests: Iterable[bytes]) -> float:
            reply = self._member.profile.timing.reply
            return sum(self._bus.exchange_time(request) + reply for request in requests)

        polls = (reading.request for reading in self._readings(channels))
        read_backs = self._read_backs() if self.has_read_back else []
        return BusTime(total(polls), self._period, total(read_backs))

    async def write(
        self,
        levels: Mapping[str, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> float:
        self._check_outputs(levels)
        self._overtake(levels, urgency)
        if urgency is not Urgency.SAFETY and not_after is None:
            not_after = (now() if at is None else at) + LONGEST_WAIT
        write, arrival = _Write(dict(levels), urgency, at, not_after), now()
        self._writes.append(write)
        try:
            while write.left:
                if write.is_overtaken and urgency is not Urgency.SAFETY:
                    raise DroppedError(saying("a later write cut this write short"), self.name)
                arrival = await self._write_frame(write)
        finally:
            self._writes.remove(write)
        return arrival

    def fits_one_frame(self, levels: Mapping[str, bool]) -> bool:
        return len(self._pack(levels, False)[1]) == len(levels)

    async def _write_frame(self, write: _Write) -> float:
        """Send the next frame of a write, and take what the device has obeyed out of `left`."""
        is_safety = write.urgency is Urgency.SAFETY
        carried: dict[str, bool] = {}

        def rebuild() -> bytes:
            pdu, levels = self._pack(write.left, is_safety)
            carried.update(levels)
            self._forget(carried)
            return pdu

        pdu = self._pack(write.left, is_safety)[0]
        request = Request(self._unit, pdu, write.urgency, write.at, write.not_after, rebuild)
        # A blind repeat would hide which frame moved the contact, and so when.
        asks_first = self.has_read_back and not is_safety
        write.request, request.repeat_for = request, 0.0 if asks_first else math.inf
        try:
            await self._exchange(request)
            self._learn(carried)
        except SilenceError as silence:
            silence.arrival = request.arrival
            if not asks_first or not self._may_repeat(write):
                raise
            if not carried.items() <= (await self.read_back(write.urgency)).items():
                if not self._may_repeat(write):
                    raise
                self.health.retries += 1
                return request.arrival
        for name in carried:
            del write.left[name]
        return request.arrival

    def _may_repeat(self, write: _Write) -> bool:
        return not write.is_overtaken and (write.not_after is None or now() < write.not_after)

    def _overtake(self, levels: Mapping[str, bool], urgency: Urgency) -> None:
        """Nothing earlier may follow these levels and undo them, be it a frame or its repeat."""
        is_safety = urgency is Urgency.SAFETY
        for write in self._writes:
            is_lesser, request = write.urgency is not Urgency.SAFETY, write.request
            clashes = any(write.left.get(name, level) != level for name, level in levels.items())
            if is_safety and is_lesser:
                write.is_overtaken = True
                _withdraw(request)
            elif clashes and request and request.sent is not None:
                write.is_overtaken, request.not_after = True, -math.inf
        for request, pulsed in self._pulses.items():
            if is_safety and pulsed in levels:
                _withdraw(request)

    async def set(
        self, channel: str, value: float, urgency: Urgency, not_after: float | None = None
    ) -> float:
        spec = self._setpoint(channel)
        if not spec.takes(value):
            asked, low, high = (stated(each, spec.unit) for each in (value, *spec.range))
            facts = {"channel": channel, "asked": asked, "low": low, "high": high}
            why = saying("{channel} cannot be {asked}; use {low} to {high}", **facts)
            raise DeviceError(why, self.name)
        if urgency is not Urgency.SAFETY and not_after is None:
            not_after = now() + LONGEST_WAIT
        request = Request(self._unit, self._setting(channel, value), urgency, not_after=not_after)
        for earlier, (name, _) in self._settings.items():
            is_safety = earlier.urgency is Urgency.SAFETY
            gives_way = not is_safety or (urgency is Urgency.SAFETY and earlier.pdu != request.pdu)
            if name == channel and gives_way:
                _withdraw(earlier, saying("a later value"))
        self._settings[request] = channel, value
        try:
            await self._prepare(channel, urgency)
            may_spare = spec.stored and spec.read_back
            if may_spare and spec.agrees(value, await self.read_setpoint(channel, urgency)):
                return now()
            await self._exchange(request)
        except SilenceError:
            if request.not_after != -math.inf:
                raise
            raise DroppedError(saying("a later value cut this one short"), self.name) from None
        finally:
            del self._settings[request]
            if not request.reply.cancel() and not request.reply.cancelled():
                request.reply.exception()  # It may have been withdrawn before it was awaited.
        return request.arrival

    async def read_setpoint(self, channel: str, urgency: Urgency) -> float:
        if not self._setpoint(channel).read_back:
            raise DeviceError(f"{self.name} cannot report {channel!r}")
        reading = self._setpoint_reading(channel)
        value = reading.decoders[channel](await self._read(reading.request, urgency))
        if not has_number(value):
            raise self._failed(
                RefusedError(
                    saying("{channel} is no number; check that the profile fits", channel=channel)
                )
            )
        return value

    def _setpoint(self, channel: str) -> Setpoint:
        if channel not in self.setpoints:
            choice = ", ".join(self.setpoints) or "none"
            raise DeviceError(f"{self.name} has no setpoint {channel!r}; it has {choice}")
        return self.setpoints[channel]

    def _check_outputs(self, channels: Iterable[str]) -> None:
        for channel in channels:
            if channel not in self._outputs:
                choice = ", ".join(self._outputs) or "none"
                raise DeviceError(f"{self.name} has no output {channel!r}; it has {choice}")

    async def _poll(self) -> None:
        stand_aside()
        readings = self._readings(self._outlets)
        due = now()
        while True:
            for reading in readings:
                await self._sample(reading)
            time = now()
            due = max(due + self._period, time)
            await asyncio.sleep(due - time)

    async def _sample(self, reading: Reading) -> None:
        request = Request(self._unit, reading.request, Urgency.POLL)
        request.starved_at = min(request.starved_at, now() + 2 * self._period)
        try:
            reply = await self._exchange(request)
        except DeviceError:
            # It is on record in `health`, and the controller trips on the age of the last sample.
            self.health.lost_samples += 1
            return
        values = {name: decode(reply) for name, decode in reading.decoders.items()}
        if not all(map(has_number, values.values())):
            self.health.lost_samples += 1
            self.health.last_error = quoted(DeviceError(NO_READING, self.name))
        else:
            self.health.samples += 1
        for name, value in values.items():
            self._outlets[name].deliver([request.arrival], [math.nan if value is None else value])

    async def _read(self, request: bytes, urgency: Urgency) -> bytes:
        return await self._exchange(Request(self._unit, request, urgency))

    async def _exchange(self, request: Request) -> bytes:
        request.on_miss = self._missed
        try:
            reply = await self._bus.submit(request)
        except DroppedError as error:
            raise error.of(self.name) from None
        except DeviceError as error:
            raise self._failed(error, is_new=not request.misses) from None
        finally:
            self.health.retries += max(request.tries - 1, 0)
        self.health.exchanges += 1
        self.health.connected = True
        return reply

    def _missed(self, request: Request, error: DeviceError) -> None:
        self._failed(error, is_new=request.misses == 1)

    def _failed(self, error: DeviceError, is_new: bool = True) -> DeviceError:
        # It may have lost power, or its watchdog may have dropped the relays.
        self._forget()
        self.health.errors += is_new
        self.health.timeouts += is_new and isinstance(error, SilenceError)
        self.health.last_error = quoted(named := error.of(self.name))
        return named

    def _lost(self, why: str) -> None:
        self._forget()
        self.health.connected = False
        self.health.last_error = quoted(DeviceError(why, self.name))


def _withdraw(request: Request | None, by: str = saying("a safety write")) -> None:
    """One that has left is heard out, but never sent again."""
    if request and request.sent is None:
        request.fail(DroppedError(saying("{by} overtook this one, so it was not sent", by=by)))
    elif request:
        request.not_after = -math.inf
