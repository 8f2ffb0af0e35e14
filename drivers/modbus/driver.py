"""The driver of every Modbus device; the profile supplies all that differs between them."""

import math
from collections.abc import Collection, Iterable, Mapping

from drivers.clock import now
from drivers.device import DeviceError, DroppedError, Identity, Urgency
from drivers.exchange.bus import Bus
from drivers.exchange.driver import ExchangeDriver, Reading
from drivers.exchange.request import FailureError, RefusedError, Request
from drivers.modbus import pdu
from drivers.modbus.inputs import plan_readings
from drivers.modbus.layout import ModbusLayout, Step, Watchdog
from drivers.modbus.outputs import OutputPacker
from drivers.wiring import Member

_MOST_DECIMALS = 9


class ModbusDriver(ExchangeDriver):
    """One unit on a Modbus bus."""

    def __init__(self, member: Member, layout: ModbusLayout, bus: Bus) -> None:
        super().__init__(member, bus)
        self.has_watchdog = member.profile.has_watchdog
        self.can_pulse = member.profile.can_pulse
        self._layout = layout
        self._packer = OutputPacker(layout)
        self._steps = {name: member.step(name) for name in layout.input}
        self._counter = 1
        self._pulse_ends: dict[str, float] = {}
        self._starves_at = math.inf
        self._update_period = layout.update_period
        self._choose_period(layout.poll_period)

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        return plan_readings(self._layout, channels, self._steps)

    def _read_backs(self) -> list[bytes]:
        coils, outputs = self._layout.coils, self._layout.output.values()
        bank = [pdu.read(1, coils.address + coils.read_back_offset, coils.count)] if coils else []
        return bank + [pdu.read(3, each.status.address, 1) for each in outputs if each.status]

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        return self._packer.pack(levels, only_open)

    def _learn(self, levels: Mapping[str, bool]) -> None:
        self._packer.learn(levels)

    def _forget(self, channels: Mapping[str, bool] | None = None) -> None:
        self._packer.forget(channels)

    async def connect(self) -> None:
        self._starves_at = math.inf
        try:
            await super().connect()
        except FailureError:
            # Some refuse everything once their watchdog has run out. Any other refusal may come
            # from a busy device, whose watchdog must stay armed, or from the wrong device.
            if not self.has_watchdog:
                raise
            await self.disarm_watchdog()
            await self._probe()

    async def identify(self) -> Identity:
        await self._open()
        await self._read_decimals()
        found = await super().identify()
        for name, address in self._layout.identity.items():
            try:
                found.details[name] = str((await self._registers(address, 1))[0])
            except RefusedError:
                found.problems.append(f"it has no {name} register; check that the profile fits")
        for step in self._layout.setup:
            try:
                await self._run([step] if step.write is None else [])
            except DeviceError as error:
                found.problems.append(str(error).removeprefix(f"{self.name}: "))
        return found

    async def start(self) -> None:
        await self._run(self._layout.setup)
        await self._read_decimals()
        await super().start()

    async def _read_decimals(self) -> None:
        for name, each in self._layout.input.items():
            if each.decimals_address is not None:
                words = await self._registers(each.decimals_address, each.words)
                low, *high = words if each.word_order == "low-first" else words[::-1]
                if any(high) or low > _MOST_DECIMALS:
                    problem = f"{name} cannot have {max(words)} decimals; check the profile"
                    raise self._failed(DeviceError(problem))
                self._steps[name] = each.step(low)

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if not self.has_read_back:
            return await super().read_back(urgency)
        levels, requests = {}, iter(self._read_backs())
        if coils := self._layout.coils:
            bits = pdu.bits(await self._read(next(requests), urgency))
            levels = {self._outputs[n]: bool(bits >> n & 1) for n in range(coils.count)}
            self._learn(levels)
        for name, output in self._layout.output.items():
            if status := output.status:
                (word,) = pdu.registers(await self._read(next(requests), urgency))
                levels[name] = word & status.mask == status.on
        return levels

    async def pulse(
        self, channel: str, duration: float, urgency: Urgency, not_after: float | None = None
    ) -> None:
        timer = self._layout.pulse
        if timer is None or channel in self._layout.output:
            return await super().pulse(channel, duration, urgency)
        self._check_outputs([channel])
        ticks = self._ticks("pulse", duration, timer.tick, timer.most_ticks)
        self._packer.mark_pulsed(channel)
        frame = pdu.pulse_coil(timer.address + self._outputs.index(channel), ticks)
        limit = now() + duration if not_after is None else not_after
        if (ends := self._pulse_ends.get(channel, -math.inf)) > now():
            limit = min(limit, ends)
        request = Request(self._unit, frame, urgency, not_after=limit)
        await self._switch(request, channel)
        self._pulse_ends[channel] = (request.sent or 0.0) + ticks * timer.tick
        return None

    async def arm_watchdog(self) -> None:
        # An old trip need not have shown at connecting, and a running timer may lock its settings.
        await self.disarm_watchdog()
        await self._run(self._watchdog().arm)
        self._note_fed()

    async def feed_watchdog(self, not_after: float | None = None) -> None:
        if not_after is None:
            not_after = now() + self._member.settings.watchdog
        self._refuse_if_starved()
        await self._run(self._watchdog().feed, not_after)
        self._note_fed()

    async def disarm_watchdog(self) -> None:
        self._starves_at = math.inf
        self._forget()
        await self._run(self._watchdog().disarm)

    def _note_fed(self) -> None:
        if self._watchdog().fed_by_any_request:
            self._starves_at = now() + self._member.settings.watchdog

    def _refuse_if_starved(self) -> None:
        if self._starves_at < math.inf and now() > self._starves_at:
            problem = "its watchdog was not fed in time, and is left to run out; reset"
            raise self._failed(DroppedError(problem))

    async def _exchange(self, request: Request) -> bytes:
        # Where any request feeds the watchdog, polling must not stand in for a stuck controller.
        if request.urgency is Urgency.POLL:
            self._refuse_if_starved()
        return await super()._exchange(request)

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

    async def _registers(self, address: int, count: int) -> tuple[int, ...]:
        return pdu.registers(await self._read(pdu.read(3, address, count), Urgency.TIMED))

    async def _run(self, steps: Iterable[Step], not_after: float | None = None) -> None:
        for step in steps:
            request = Request(self._unit, self._step_request(step), Urgency.TIMED, None, not_after)
            reply = await self._exchange(request)
            values = pdu.registers(reply) if step.write is None else ()
            for address, value in enumerate(values, step.address):
                if value != step.expect:
                    found = f"register 0x{address:04X} holds {value}, not {step.expect}"
                    raise self._failed(DeviceError(f"{found}: {step.mend}"))

    def _step_request(self, step: Step) -> bytes:
        if step.write is None:
            return pdu.read(3, step.address, step.count)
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
