"""The driver of every Modbus device; the profile supplies all that differs between them."""

import asyncio
import math
import struct
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from functools import partial

from drivers.device import DeviceError, DroppedError, Identity, SilenceError, Urgency
from drivers.exchange.bus import Bus
from drivers.exchange.driver import ExchangeDriver, Reading
from drivers.exchange.request import FailureError, RefusedError, Request
from drivers.modbus import pdu
from drivers.modbus.byte_orders import order_advice
from drivers.modbus.inputs import plan_readings
from drivers.modbus.layout import ModbusLayout, Status, Step, Watchdog
from drivers.modbus.outputs import OutputPacker
from drivers.wiring import Member
from knitrig_ground.clock import now
from knitrig_ground.sentences import quoted, saying

_MOST_DECIMALS = 9
_STATUS_LAG = 0.3  # how long a status word may still show `on` after an off
_STATUS_PERIOD = 0.02


def _holds(address: int, value: int) -> str:
    return saying("register 0x{address} holds {value}", address=f"{address:04X}", value=value)


class ModbusDriver(ExchangeDriver):
    """One unit on a Modbus bus."""

    def __init__(self, member: Member, layout: ModbusLayout, bus: Bus) -> None:
        super().__init__(member, bus)
        self._layout = layout
        self._packer = OutputPacker(layout)
        self._steps = {name: member.step(name) for name in layout.input}
        self._counter = 1
        self._checked: dict[str, bool] = {}
        self._pulse_ends: dict[str, float] = {}
        self._statuses = {name: each.status for name, each in layout.output.items() if each.status}
        self.may_run_on = tuple(self._statuses) if self.has_read_back else ()
        self._told_on: set[str] = set()
        self._ramps_began: dict[str, float] = {}
        self._starves_at, self._resting_until = math.inf, -math.inf
        self._was_cleared = False
        self._update_period = layout.update_period
        self._choose_period()

    def _readings(self, channels: Collection[str]) -> list[Reading]:
        return plan_readings(self._layout, channels, self._steps)

    def _read_backs(self) -> list[bytes]:
        coils = self._layout.coils
        bank = [pdu.read(1, coils.address + coils.read_back_offset, coils.count)] if coils else []
        return bank + [pdu.read(3, status.address, 1) for status in self._statuses.values()]

    def _pack(self, levels: Mapping[str, bool], only_open: bool) -> tuple[bytes, dict[str, bool]]:
        return self._packer.pack(levels, only_open)

    def _setting(self, channel: str, value: float) -> bytes:
        spec = self._layout.setpoint[channel]
        first, *rest = words = spec.registers(value)
        if rest:
            return pdu.write_registers(spec.address, words)
        return pdu.write_register(spec.address, first, self._layout.writes_at(spec.address))

    def _setpoint_reading(self, channel: str) -> Reading:
        spec = self._layout.setpoint[channel]
        request = pdu.read(3, spec.reported_at, spec.words)
        return Reading(request, {channel: lambda reply: spec.value(reply[2:])})

    async def _prepare(self, channel: str, urgency: Urgency) -> None:
        """A safe value does not wait for the check, unless a wrong one would be stored."""
        spec = self._layout.setpoint[channel]
        is_checked = self._checked.setdefault(channel, False)
        if not is_checked and (spec.stored or urgency is not Urgency.SAFETY):
            await self._run(spec.needs)
            self._checked[channel] = True

    def _learn(self, levels: Mapping[str, bool]) -> None:
        self._packer.learn(levels)

    def _forget(self, channels: Mapping[str, bool] | None = None) -> None:
        self._packer.forget(channels)

    async def connect(self) -> None:
        self._starves_at = math.inf
        self._checked = dict.fromkeys(self._checked, False)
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
                found.problems.append(error.problem)
        if sign := await self._sign_of_a_trip():
            found.problems.append(
                f"its watchdog has run out, or it has a fault ({sign}), so it will not switch; "
                "find out why, and the next run clears that with the outputs off"
            )
        for name, each in self._layout.input.items():
            if each.words > 1:
                reply = await self._read(pdu.read(each.function, each.address, 2), Urgency.TIMED)
                if advice := order_advice(name, each, reply[2:], self._steps[name]):
                    found.problems.append(advice)
        return found

    async def start(self) -> None:
        await self._run(self._layout.setup)
        for channel in list(self._checked):  # Only those in use: a drive's keypad may set the rest.
            await self._prepare(channel, Urgency.TIMED)
        await self._read_decimals()
        await super().start()

    async def _read_decimals(self) -> None:
        for name, each in self._layout.input.items():
            if each.decimals_address is not None:
                words = await self._registers(each.decimals_address, each.words)
                decimals = int.from_bytes(each.high_first(struct.pack(f">{each.words}H", *words)))
                if decimals > _MOST_DECIMALS:
                    problem = saying(
                        "{name} cannot have {words} decimals; check the profile",
                        name=name,
                        words=max(words),
                    )
                    raise self._failed(DeviceError(problem))
                self._steps[name] = each.step(decimals)

    async def write(
        self,
        levels: Mapping[str, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> float:
        for name in levels.keys() & self._statuses.keys():
            if levels[name]:
                self._told_on.add(name)
                self._ramps_began.pop(name, None)
            else:
                self._told_on.discard(name)
        return await self._insist(partial(super().write, levels, urgency, at, not_after), urgency)

    async def set(
        self, channel: str, value: float, urgency: Urgency, not_after: float | None = None
    ) -> float:
        return await self._insist(partial(super().set, channel, value, urgency, not_after), urgency)

    async def _insist(self, write: Callable[[], Awaitable[float]], urgency: Urgency) -> float:
        """A safety write gets past a watchdog that has run out."""
        try:
            return await write()
        except FailureError:
            if urgency is not Urgency.SAFETY or not await self._may_clear_watchdog():
                raise
        self._was_cleared = True
        await self.disarm_watchdog()
        return await write()

    async def _may_clear_watchdog(self) -> bool:
        """Some answer reads but refuse writes once it has run out.

        A watchdog that may yet drop an output must stay armed, whatever else has failed.
        """
        if not self.has_watchdog:
            return False
        if self.has_read_back and not any((await self.read_back(Urgency.SAFETY)).values()):
            return True
        return await self._sign_of_a_trip() is not None

    async def _sign_of_a_trip(self) -> str | None:
        """What the feed's checks show. A watchdog that is merely off shows 0."""
        for step in self._watchdog().feed if self.has_watchdog else ():
            if step.expect is not None:
                values = await self._registers(step.address, step.count)
                for address, value in enumerate(values, step.address):
                    if value not in (0, step.expect):
                        return _holds(address, value)
        return None

    async def until_stopped(self, channel: str, urgency: Urgency) -> None:
        if (status := self._statuses.get(channel)) is None:
            return await super().until_stopped(channel, urgency)
        asked = now()
        began = self._ramps_began.setdefault(channel, asked)  # asking anew gains it no more time
        while (state := await self._status(status, urgency)) in (status.on, status.ramping):
            is_ramping = state == status.ramping
            if now() > max(asked + _STATUS_LAG, began + status.longest_ramp * is_ramping):
                mend = (
                    saying("set it to coast, or shorten its ramp")
                    if is_ramping
                    else saying("check the drive")
                )
                took = now() - began
                problem = saying(
                    "{channel} still drives {took:.1f} s after its stop; {mend}",
                    channel=channel,
                    took=took,
                    mend=mend,
                )
                raise self._failed(DeviceError(problem))
            await asyncio.sleep(_STATUS_PERIOD)
        self._ramps_began.pop(channel, None)
        return None

    async def _status(self, status: Status, urgency: Urgency) -> int:
        (word,) = pdu.registers(await self._read(pdu.read(3, status.address, 1), urgency))
        return word & status.mask

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        if not self.has_read_back:
            return await super().read_back(urgency)
        levels = {}
        if coils := self._layout.coils:
            bits = coils.bits(await self._read(self._read_backs()[0], urgency))
            levels = {self._outputs[n]: bool(bits >> n & 1) for n in range(coils.count)}
            self._learn(levels)
        for name, status in self._statuses.items():
            state = await self._status(status, urgency)
            # A ramp confirms neither command: the drive no longer runs, and has not yet stopped.
            runs_on = state == status.ramping and name not in self._told_on
            levels[name] = state == status.on or runs_on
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
        request.repeat_for = ticks * timer.tick / 2  # once it has ended, a repeat is a second pulse
        self._pulses[request] = channel
        try:
            await self._exchange(request)
        finally:
            del self._pulses[request]
        self._pulse_ends[channel] = (request.sent or 0.0) + ticks * timer.tick
        return None

    async def arm_watchdog(self) -> float:
        # An old trip need not have shown at connecting, and a running timer may lock its settings.
        timer = self._watchdog()
        steps, set_anew = timer.disarm, {step.address for step in timer.arm}
        if timer.fed_by_any_request and not any([await self._is_due(s) for s in steps if s.wait]):
            # With no silence ahead the timer cannot run out, so its stored time is spared.
            steps = tuple(step for step in steps if not (step.stored and step.address in set_anew))
        await self._disarm(steps)
        began = now()
        for step in timer.arm:
            if step.write is not None:
                began = now()
            await self._run([step])
        self._was_cleared = False
        self._note_fed()
        return began

    async def feed_watchdog(self, not_after: float | None = None) -> None:
        if not_after is None:
            not_after = now() + self._member.settings.watchdog
        if self._was_cleared:
            raise self._failed(
                DroppedError(saying("its watchdog was cleared to switch it off; reset"))
            )
        self._refuse_if_starved()
        await self._run(self._watchdog().feed, not_after)
        self._note_fed()

    async def disarm_watchdog(self) -> None:
        await self._disarm(self._watchdog().disarm)

    async def _disarm(self, steps: Iterable[Step]) -> None:
        self._starves_at = math.inf
        self._forget()
        await self._run(steps)

    def _note_fed(self) -> None:
        if self._watchdog().fed_by_any_request:
            self._starves_at = now() + self._member.settings.watchdog

    def _refuse_if_starved(self) -> None:
        if self._starves_at < math.inf and now() > self._starves_at:
            problem = saying("its watchdog was not fed in time, and is left to run out; reset")
            raise self._failed(DroppedError(problem))

    async def _exchange(self, request: Request) -> bytes:
        if self._resting_until > now() + 1e-9:
            await asyncio.sleep(self._resting_until - now())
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
            if not await self._is_due(step):
                continue
            if step.expect is not None:
                await self._check(step, step.expect, not_after)
            elif isinstance(step.write, tuple):
                await self._send(step, pdu.write_registers(step.address, step.write), not_after)
            else:
                await self._write_value(step, not_after)

    async def _is_due(self, step: Step) -> bool:
        return step.if_nonzero is None or any(await self._registers(step.if_nonzero, 1))

    async def _check(self, step: Step, wanted: int, not_after: float | None) -> None:
        reply = await self._send(step, pdu.read(3, step.address, step.count), not_after)
        for address, value in enumerate(pdu.registers(reply), step.address):
            if value != wanted:
                facts = {"held": _holds(address, value), "mend": quoted(step.mend)}
                found = saying("{held}, not {wanted}: {mend}", wanted=wanted, **facts)
                raise self._failed(RefusedError(found))

    async def _write_value(self, step: Step, not_after: float | None) -> None:
        if isinstance(step.write, int):
            value = step.write
        elif step.write == "timeout":
            timeout = self._member.settings.watchdog
            value = self._ticks("watchdog", timeout, self._watchdog().tick, 0xFFFF)
        else:
            value = self._counter = self._counter % 0xFFFF + 1
        if step.stored and await self._registers(step.address, 1) == (value,):
            return
        functions = self._layout.writes_at(step.address)
        await self._send(step, pdu.write_register(step.address, value, functions), not_after)
        if step.stored:
            await self._check(step.model_copy(update={"wait": 0.0}), value, not_after)

    async def _send(self, step: Step, asked: bytes, not_after: float | None) -> bytes:
        def asking(repeat_for: float) -> Request:
            return Request(self._unit, asked, Urgency.TIMED, None, not_after, repeat_for=repeat_for)

        if not step.wait:
            return await self._exchange(asking(math.inf))
        was_polling = self._poller is not None
        await self.stop()  # a poll that is already queued would follow at once
        try:
            try:
                return await self._exchange_and_rest(asking(0.0), step.wait)
            except SilenceError:
                if step.write is not None and not await self._is_due(step):
                    return b""  # only the reply was lost
                return await self._exchange_and_rest(asking(0.0), step.wait)
        finally:
            if was_polling:
                await super().start()

    async def _exchange_and_rest(self, request: Request, rest: float) -> bytes:
        try:
            reply = await self._exchange(request)
        finally:
            self._resting_until = now() + rest
        await asyncio.sleep(rest)
        return reply
