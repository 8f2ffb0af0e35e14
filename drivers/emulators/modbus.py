"""An emulated Modbus device: a request's PDU in, the reply's out.

It parses requests by itself, so that it cannot share a mistake with the driver's encoder.
"""

import asyncio
import math
import struct
from collections.abc import Sequence

from drivers.emulators.inverter import EmulatedInverter
from drivers.emulators.parts import EmulatedDevice
from drivers.emulators.terminals import Terminals
from drivers.emulators.watchdog import EmulatedWatchdog, span
from drivers.modbus.layout import Bits, Coils, ModbusLayout, RegisterInput
from drivers.wiring import Member
from knitrig_ground.clock import now
from knitrig_ground.errors import KnitrigError

_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _FAILURE = 1, 2, 3, 4
_ON = 0xFF00
_MOST_WRITTEN = {15: 1968, 16: 123}


class _RefusalError(KnitrigError):
    """Carries a Modbus exception code."""


class EmulatedModbusDevice(EmulatedDevice):
    """Whatever its profile describes."""

    def __init__(self, member: Member, layout: ModbusLayout, terminals: Terminals, seed: int):
        super().__init__(member, terminals, seed)
        self._heard_at = self.deaf_until = -math.inf
        self._quickest_contact = min(member.profile.timing.operate, member.profile.timing.release)
        self.swaps_transaction_id = layout.emulator.swaps_transaction_id
        self._ramps: dict[str, asyncio.TimerHandle] = {}
        timer = layout.watchdog
        self.watchdog = EmulatedWatchdog(timer, self._drop_outputs) if timer else None
        self.registers = dict.fromkeys(self.watchdog.addresses if self.watchdog else (), 0)
        self.registers |= {output.address: 0 for output in layout.output.values()}
        checks = (*layout.setup, *(layout.watchdog.arm if layout.watchdog else ()))
        checks += tuple(step for each in layout.setpoint.values() for step in each.needs)
        self.registers |= {address: step.expect or 0 for step in checks for address in span(step)}
        steps = (*checks, *(timer.disarm if timer else ()))
        self._waits = {step.address: step.wait for step in steps if step.wait}
        for address in (step.if_nonzero for step in steps if step.if_nonzero is not None):
            self.registers.setdefault(address, 0)
        self.registers |= dict.fromkeys(layout.identity.values(), 0)
        self.registers |= {preset.address: preset.value for preset in layout.emulator.registers}
        self.unit_register = layout.emulator.unit_register
        if self.unit_register is not None:
            self.registers[self.unit_register] = member.unit or 0
        for name, spec in layout.input.items():
            if spec.decimals_address is not None:
                words = [0, member.settings.decimals.get(name, spec.decimals)][-spec.words :]
                self.registers.update(enumerate(_ordered(spec, words), spec.decimals_address))
        self._layout = layout
        self._held: dict[str, tuple[float, float]] = {}
        self._bank = [self.relays[name] for name in layout.relays]
        self._digital_inputs = layout.digital_inputs
        self._inverter: EmulatedInverter | None = None
        if drive := layout.emulator.inverter:
            run, release = self.relays[drive.run], member.profile.timing.release
            self._inverter = EmulatedInverter(drive, run, self.dials, super().put_out, release)

    def put_out(self, channel: str, value: float, at: float | None = None) -> None:
        if self._inverter and channel == self._inverter.spec.frequency:
            self._inverter.follow()
        else:
            super().put_out(channel, value, at)

    def own_reading(self, name: str) -> float:
        drive = self._inverter
        return drive.frequency if drive and name == drive.spec.measured else math.nan

    def close(self) -> None:
        super().close()
        for ramp in self._ramps.values():
            ramp.cancel()
        if self._inverter:
            self._inverter.close()
        if self.watchdog:
            self.watchdog.close()

    def reboot(self) -> None:
        super().reboot()
        for name in list(self._ramps):
            self._end_ramp(name, False, None)
        # A drive's time-out is a stored parameter, which a restart keeps.
        if self.watchdog and self._layout.watchdog and not self._layout.watchdog.fed_by_any_request:
            self.watchdog.tripped = False
            self.watchdog.close()

    def answer(self, request: bytes, late: float = 0.0) -> bytes:
        """A request that is heard `late` moves its contacts on time, if that is still to come."""
        self._heard_at = now() - min(late, self._quickest_contact)
        try:
            return self._serve(request)
        except _RefusalError as refusal:
            return bytes([request[0] | 0x80, refusal.args[0]])

    def _serve(self, request: bytes) -> bytes:
        function = request[0]
        if function not in (1, 2, 3, 4, 5, 6, 15, 16):
            raise _RefusalError(_BAD_FUNCTION)
        _require(len(request) == 5 if function <= 6 else len(request) > 5, _BAD_VALUE)
        address, number = struct.unpack_from(">HH", request, 1)
        quirks = self._layout.emulator
        refuses = quirks.refuses_when_tripped or (
            quirks.refuses_writes_when_tripped and function > 4
        )
        if self.watchdog and self.watchdog.tripped and refuses:
            _require(function in (3, 6, 16) and address in self.watchdog.addresses, _FAILURE)
        if self.watchdog:
            mask = quirks.feed_mask
            self.watchdog.heard(function, 0 if mask is None else self.registers.get(mask, 0))
        if function <= 4:
            read = self._read_bits if function <= 2 else self._read_registers
            data = read(function, address, number)
            return bytes([function, len(data)]) + data
        if function in (6, 16):
            _require(function in self._layout.writes_at(address), _BAD_FUNCTION)
        if function == 5:
            self._write_coil(address, number)
        elif function == 6:
            self._write_registers(address, [number])
        else:
            size = (number + 7) // 8 if function == 15 else 2 * number
            _require(1 <= number <= _MOST_WRITTEN[function], _BAD_VALUE)
            _require(len(request) == 6 + size and request[5] == size, _BAD_VALUE)
            if function == 15:
                self._write_coils(address, number, request[6:])
            else:
                self._write_registers(address, struct.unpack_from(f">{number}H", request, 6))
        return request[:5]

    def _read_bits(self, function: int, address: int, count: int) -> bytes:
        coils, inputs = self._layout.coils, self._layout.discrete_inputs
        # Where the outputs are reported further up, function 1 below them gives the inputs.
        if inputs and coils and coils.address <= address < coils.address + coils.read_back_offset:
            function = 2
        if function == 1 and coils and coils.read_back:
            bank: Bits = coils
            first = address - coils.address - coils.read_back_offset
            levels = [relay.powered for relay in self._bank]
        elif function == 2 and inputs:
            bank, first = inputs, address - inputs.address
            levels = [bool(self.sense(name)) for name in self._digital_inputs]
        else:
            raise _RefusalError(_BAD_FUNCTION)
        _require(1 <= count <= 2000, _BAD_VALUE)
        _require(0 <= first <= len(levels) - count, _BAD_ADDRESS)
        _require(count == len(levels) or not self._layout.emulator.whole_bank_only, _BAD_ADDRESS)
        bits = sum(level << n for n, level in enumerate(levels[first : first + count]))
        return _bytes_of(bank, bits.to_bytes((count + 7) // 8, "little"))

    def _read_registers(self, function: int, address: int, count: int) -> bytes:
        _require(1 <= count <= self._layout.most_registers, _BAD_VALUE)
        wanted = range(address, address + count)
        words = self._holding_registers(wanted) if function == 3 else {}
        for name, spec in self._layout.input.items():
            if spec.function == function and address - spec.words < spec.address < wanted.stop:
                words.update(enumerate(self._measure(name, spec), spec.address))
        _require(all(each in words for each in wanted), _BAD_ADDRESS)
        return struct.pack(f">{count}H", *(words[each] for each in wanted))

    def _holding_registers(self, wanted: range) -> dict[int, int]:
        words = dict(self.registers)
        for name, output in self._layout.output.items():
            if status := output.status:
                off = 0 if status.on else status.mask
                others = words.get(status.address, 0) & ~status.mask
                ramping = status.ramping if name in self._ramps else None
                on = status.on if ramping is None else ramping
                words[status.address] = others | (on if self.relays[name].powered else off)
        for name, spec in self._layout.setpoint.items():
            drive = self._layout.emulator.inverter
            echo = drive.echo if drive and drive.frequency == name else None
            for place in (spec.reported_at if spec.read_back else None, echo):
                if place is not None and place in wanted:
                    words.update(enumerate(_stored(spec, spec.raw(self.dials[name].value)), place))
        for address in wanted:
            if self.watchdog and (state := self.watchdog.read(address)) is not None:
                words[address] = state
        return words

    def _measure(self, name: str, spec: RegisterInput) -> Sequence[int]:
        raw = self._latest(name)
        is_missing, is_over = math.isnan(raw), raw <= spec.ends[0] or raw >= spec.ends[1]
        if (is_missing or is_over) and (
            marker := spec.marker("over_range" if is_over else "no_reading")
        ):
            data = marker
        elif spec.type == "float32":
            data = struct.pack(">f", raw * math.inf if abs(raw) > 3e38 else raw)
        else:
            _require(not is_missing, _FAILURE)
            size = 1 << 16 * spec.words
            lowest = 0 if spec.type.startswith("u") else -size // 2
            if spec.wraps_at and math.isfinite(raw):
                raw = (round(raw) - lowest) % size + lowest
            data = struct.pack(spec.code, round(max(lowest, min(lowest + size - 1, raw))))
        return _ordered(spec, struct.unpack(f">{spec.words}H", data))

    def _latest(self, name: str) -> float:
        """Asked faster than it measures, a device repeats itself."""
        period = self._layout.update_period
        turn = now() // period if period else math.nan
        if name not in self._held or self._held[name][0] != turn:
            self._held[name] = turn, self.sense(name)
        return self._held[name][1]

    def _write_registers(self, address: int, values: Sequence[int]) -> None:
        written = dict(enumerate(values, address))
        given = {}
        for name, spec in self._layout.setpoint.items():
            if written.keys() >= set(spec.addresses):
                words = _ordered(spec, [written.pop(each) for each in spec.addresses])
                (raw,) = struct.unpack(spec.code, struct.pack(f">{spec.words}H", *words))
                given[name] = value = spec.si(raw)
                is_an_end = any(spec.agrees(end, value) for end in spec.range)
                _require(spec.takes(value) or is_an_end, _BAD_VALUE)
        _require(written.keys() <= self.registers.keys(), _BAD_ADDRESS)
        self.registers |= written
        for name, value in given.items():
            self.dials[name].command(value)
        for name, output in self._layout.output.items():
            if (word := written.get(output.address)) in (output.on, output.off):
                self._drive(name, word == output.on and not self._is_tripped)
        if self.watchdog:
            self.watchdog.written(address, values)
        self.deaf_until = self._heard_at + self._waits.get(address, 0.0)

    def _drive(self, name: str, level: bool) -> None:
        """Through a ramp the machine is driven in full, which is the worse case."""
        quirks, relay = self._layout.emulator, self.relays[name]
        coast = quirks.coasts_with
        ramps = quirks.ramp and not (coast and self.registers.get(coast.address) == coast.value)
        if level or not ramps or not relay.powered:
            self._end_ramp(name, level, self._heard_at)
        elif name not in self._ramps and name not in self.faults.deaf:
            loop = asyncio.get_running_loop()
            self._ramps[name] = loop.call_later(quirks.ramp, self._end_ramp, name, False, None)

    def _end_ramp(self, name: str, level: bool, at: float | None) -> None:
        if ramp := self._ramps.pop(name, None):
            ramp.cancel()
        self.relays[name].command(level, at)

    def _coils(self, function: int) -> Coils:
        coils = self._layout.coils
        if coils is None or function not in coils.write_functions:
            raise _RefusalError(_BAD_FUNCTION)
        return coils

    def _write_coils(self, address: int, count: int, data: bytes) -> None:
        coils = self._coils(15)
        first, bits = address - coils.address, int.from_bytes(_bytes_of(coils, data), "little")
        _require(0 <= first <= len(self._bank) - count, _BAD_ADDRESS)
        for n in range(count):
            self._command(first + n, bool(bits >> n & 1))

    def _write_coil(self, address: int, value: int) -> None:
        quirks = self._layout.emulator
        if self._start_pulse(address, value):
            return
        plain = self._addressed(address - self._coils(5).address)
        _require(value in (0, _ON, quirks.toggle_value), _BAD_VALUE)
        toggled = range(0)
        if not plain and quirks.toggle_coils is not None:
            toggled = self._addressed(address - quirks.toggle_coils)
        _require(bool(plain or toggled), _BAD_ADDRESS)
        for index in plain or toggled:
            if plain and value != quirks.toggle_value:
                self._command(index, value == _ON)
            elif value:
                self._command(index, not self._bank[index].powered)

    def _start_pulse(self, address: int, ticks: int) -> bool:
        if pulse := self._layout.pulse:
            for first, level in ((pulse.address, True), (self._layout.emulator.pulse_open, False)):
                if first is not None and 0 <= (index := address - first) < len(self._bank):
                    _require(1 <= ticks <= pulse.most_ticks, _BAD_VALUE)
                    if self._obeys(index):
                        self._bank[index].pulse(level, ticks * pulse.tick)
                    return True
        return False

    def _addressed(self, offset: int) -> range:
        if offset == self._layout.emulator.all_coils:
            return range(len(self._bank))
        return range(offset, offset + (0 <= offset < len(self._bank)))

    def _obeys(self, index: int) -> bool:
        modes = self._layout.emulator.modes
        return not self._is_tripped and (modes is None or not self.registers.get(modes + index))

    @property
    def _is_tripped(self) -> bool:
        return self.watchdog is not None and self.watchdog.tripped

    def _command(self, index: int, level: bool) -> None:
        if self._obeys(index):
            self._bank[index].command(level, self._heard_at)


def _stored(spec: RegisterInput, raw: float) -> Sequence[int]:
    data = struct.pack(spec.code, raw if spec.type == "float32" else round(raw))
    return _ordered(spec, struct.unpack(f">{spec.words}H", data))


def _ordered(spec: RegisterInput, high_first: Sequence[int]) -> Sequence[int]:
    words = high_first[::-1] if spec.word_order == "low-first" else high_first
    return [w >> 8 | (w & 0xFF) << 8 for w in words] if spec.byte_order == "low-first" else words


def _bytes_of(bank: Bits, data: bytes) -> bytes:
    return data[::-1] if bank.byte_order == "high-first" else data


def _require(condition: bool, otherwise: int) -> None:
    if not condition:
        raise _RefusalError(otherwise)
