"""The driver of every Modbus device; the profile supplies all that differs between them."""

import asyncio
import math
from collections.abc import Iterable, Mapping

from drivers.clock import now
from drivers.device import Device, DeviceError, SampleSink, Urgency
from drivers.links.link import LinkError
from drivers.modbus import pdu
from drivers.modbus.bus import ModbusBus
from drivers.modbus.inputs import Reading, plan_readings
from drivers.modbus.layout import ModbusLayout, Step, Watchdog
from drivers.modbus.outputs import OutputPacker
from drivers.modbus.request import DoubtfulError, DroppedError, RefusedError, Request
from drivers.wiring import Member


class ModbusDriver(Device):
    """One unit on a Modbus bus."""

    def __init__(self, member: Member, layout: ModbusLayout, bus: ModbusBus) -> None:
        super().__init__(member.name)
        self.has_read_back = member.profile.has_read_back
        self.has_watchdog = member.profile.has_watchdog
        self.can_pulse = member.profile.can_pulse
        self._member, self._layout, self._bus = member, layout, bus
        self._unit = member.unit or layout.unit
        self._outputs = layout.output_channels
        self._period = member.settings.poll_period or layout.poll_period
        self._packer = OutputPacker(layout)
        self._sinks: dict[str, list[SampleSink]] = {}
        self._poller: asyncio.Task[None] | None = None
        # Each switching request under way, with the channel if it is a pulse.
        self._switching: dict[Request, str | None] = {}
        self._safety_writes = 0
        self._counter = 1
        bus.port.loss_handlers.append(self._lost)

    async def connect(self) -> None:
        self._packer.forget()
        try:
            await self._bus.port.open()
        except LinkError as error:
            raise self._failed(error) from None
        try:
            await self._probe()
        except RefusedError:
            # A watchdog that has run out refuses everything. One that still runs is left armed.
            if not self.has_watchdog:
                raise
            await self.disarm_watchdog()
            await self._probe()

    async def _probe(self) -> None:
        """Only a read shows that a device is there, and whether the adapter echoes."""
        if self.has_read_back:
            await self.read_back(Urgency.TIMED)
        elif readings := plan_readings(self._member, self._layout, self._layout.input_channels):
            await self._read(readings[0].request, Urgency.TIMED)
        self.health.connected = True

    async def start(self) -> None:
        await self._run(self._layout.setup)
        if self._sinks and (self._poller is None or self._poller.done()):
            self._poller = asyncio.create_task(self._poll(), name=f"poll {self.name}")

    async def stop(self) -> None:
        poller, self._poller = self._poller, None
        if poller is not None:
            poller.cancel()
            await asyncio.wait([poller])

    def subscribe(self, channel: str, sink: SampleSink) -> None:
        self.sample_period(channel)
        self._sinks.setdefault(channel, []).append(sink)

    def sample_period(self, channel: str) -> float:
        if channel not in self._layout.input_channels:
            return super().sample_period(channel)
        return self._period

    async def write(
        self, levels: Mapping[str, bool], urgency: Urgency, at: float | None = None
    ) -> float:
        self._check_outputs(levels)
        if urgency is Urgency.SAFETY:
            self._overtake(levels)
        epoch, left, arrival, doubt = self._safety_writes, dict(levels), now(), None
        while left:
            if epoch != self._safety_writes and urgency is not Urgency.SAFETY:
                raise DroppedError(f"{self.name}: a safety write cut this write short")
            request = self._write_request(left, urgency, at)
            try:
                await self._switch(request)
                self._packer.learn({name: levels[name] for name in levels if name not in left})
            except DoubtfulError as error:
                doubt = error
            arrival = request.arrival
        if doubt is not None:
            # Asking settles the doubt without sending any level twice.
            found = await self.read_back(urgency) if self.has_read_back else {}
            if not levels.items() <= found.items():
                raise doubt
        return arrival

    def _write_request(self, left: dict[str, bool], urgency: Urgency, at: float | None) -> Request:
        """The next frame of a write. When it is sent, what it carries is taken out of `left`."""
        is_safety = urgency is Urgency.SAFETY

        def rebuild() -> bytes:
            request, carried = self._packer.pack(left, is_safety)
            self._packer.forget(carried)
            for name in carried:
                del left[name]
            return request

        return Request(self._unit, self._packer.pack(left, is_safety)[0], urgency, at, rebuild)

    def _overtake(self, levels: Mapping[str, bool]) -> None:
        """Drop the waiting writes, and any waiting pulse that would undo these levels."""
        self._safety_writes += 1
        for request, pulsed in self._switching.items():
            is_lesser_write = pulsed is None and request.urgency is not Urgency.SAFETY
            if request.sent is None and (is_lesser_write or pulsed in levels):
                request.fail(DroppedError("a safety write overtook this one, so it was not sent"))

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if not self.has_read_back:
            return await super().read_back(urgency)
        levels = {}
        if coils := self._layout.coils:
            request = pdu.read(1, coils.address + coils.read_back_offset, coils.count)
            bits = pdu.bits(await self._read(request, urgency))
            levels = {self._outputs[n]: bool(bits >> n & 1) for n in range(coils.count)}
            self._packer.learn(levels)
        for name, output in self._layout.output.items():
            if status := output.status:
                (word,) = pdu.registers(await self._read(pdu.read(3, status.address, 1), urgency))
                levels[name] = word & status.mask == status.on
        return levels

    async def pulse(self, channel: str, duration: float, urgency: Urgency) -> None:
        timer = self._layout.pulse
        if timer is None or channel in self._layout.output:
            return await super().pulse(channel, duration, urgency)
        self._check_outputs([channel])
        ticks = self._ticks("pulse", duration, timer.tick, timer.most_ticks)
        self._packer.mark_pulsed(channel)
        request = pdu.pulse_coil(timer.address + self._outputs.index(channel), ticks)
        return await self._switch(Request(self._unit, request, urgency), channel)

    async def arm_watchdog(self) -> None:
        await self._run(self._watchdog().arm)

    async def feed_watchdog(self) -> None:
        await self._run(self._watchdog().feed)

    async def disarm_watchdog(self) -> None:
        self._packer.forget()
        await self._run(self._watchdog().disarm)

    def _watchdog(self) -> Watchdog:
        if self._layout.watchdog is None:
            raise DeviceError(f"{self.name} has no watchdog")
        return self._layout.watchdog

    def _ticks(self, what: str, duration: float, tick: float, most: int) -> int:
        """Rounded down: a dead-man timer must never run longer than was asked."""
        if not 1 <= (ticks := duration / tick + 1e-6) < most + 1:
            raise DeviceError(
                f"{self.name} cannot time a {what} of {duration:g} s; "
                f"use {tick:g} to {most * tick:g} s"
            )
        return math.floor(ticks)

    def _check_outputs(self, channels: Iterable[str]) -> None:
        for channel in channels:
            if channel not in self._outputs:
                choice = ", ".join(self._outputs) or "none"
                raise DeviceError(f"{self.name} has no output {channel!r}; it has {choice}")

    async def _run(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if step.write is not None:
                await self._exchange(Request(self._unit, self._step_request(step), Urgency.TIMED))
                continue
            reply = await self._read(pdu.read(3, step.address, step.count), Urgency.TIMED)
            for address, value in enumerate(pdu.registers(reply), step.address):
                if value != step.expect:
                    found = f"register 0x{address:04X} holds {value}, not {step.expect}"
                    raise self._failed(DeviceError(f"{found}: {step.mend}"))

    def _step_request(self, step: Step) -> bytes:
        if isinstance(step.write, tuple):
            return pdu.write_registers(step.address, step.write)
        if isinstance(step.write, int):
            value = step.write
        elif step.write == "timeout":
            timeout = self._member.settings.watchdog
            value = self._ticks("watchdog", timeout, self._watchdog().tick, 0xFFFF)
        else:
            value = self._counter = self._counter % 0xFFFF + 1
        return pdu.write_register(step.address, value)

    async def _poll(self) -> None:
        readings = plan_readings(self._member, self._layout, self._sinks)
        due = now()
        while True:
            for reading in readings:
                await self._sample(reading)
            due = max(due + self._period, now())
            await asyncio.sleep(due - now())

    async def _sample(self, reading: Reading) -> None:
        request = Request(self._unit, reading.request, Urgency.POLL)
        try:
            reply = await self._exchange(request)
        except DeviceError:
            # It is on record in `health`, and the controller trips on the age of the last sample.
            self.health.lost_samples += 1
            return
        values = {name: decode(reply) for name, decode in reading.decoders.items()}
        if None in values.values():
            self.health.lost_samples += 1
        else:
            self.health.samples += 1
        for name, value in values.items():
            if value is not None:
                for sink in self._sinks[name]:
                    sink([request.arrival], [value])

    async def _read(self, request: bytes, urgency: Urgency) -> bytes:
        try:
            return await self._exchange(Request(self._unit, request, urgency))
        except DoubtfulError:
            await asyncio.sleep(self._bus.timeout)  # until no earlier reply can still come
            return await self._exchange(Request(self._unit, request, urgency))

    async def _switch(self, request: Request, pulsed: str | None = None) -> None:
        self._switching[request] = pulsed
        try:
            await self._exchange(request)
        finally:
            del self._switching[request]

    async def _exchange(self, request: Request) -> bytes:
        try:
            reply = await self._bus.submit(request)
        except DroppedError as error:
            raise DroppedError(f"{self.name}: {error}") from None
        except DeviceError as error:
            raise self._failed(error) from None
        self.health.exchanges += 1
        self.health.connected = True
        return reply

    def _failed(self, error: DeviceError) -> DeviceError:
        # It may have lost power, or its watchdog may have dropped the relays.
        self._packer.forget()
        self.health.errors += 1
        self.health.last_error = f"{self.name}: {error}"
        return type(error)(self.health.last_error)

    def _lost(self, why: str) -> None:
        self._packer.forget()
        self.health.connected = False
