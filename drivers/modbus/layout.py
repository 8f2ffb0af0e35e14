"""The `[modbus]` table of a profile, and what the rest of the program asks of it."""

import math
from collections.abc import Collection, Iterator
from itertools import product
from typing import Annotated, Any, Literal, Self

from annotated_types import Unit
from pydantic import Field, field_validator, model_validator

from drivers.channels import Input
from drivers.layout import Layout
from drivers.marks import Ends
from drivers.modbus.setpoints import RegisterSetpoint
from drivers.modbus.tables import (
    CODES,
    Bits,
    Coils,
    Preset,
    Pulse,
    Quirks,
    RegisterInput,
    RegisterOutput,
    RegisterWrites,
    Status,
    Step,
    Watchdog,
    Word,
)
from drivers.settings import BusSettings, Line, ModbusUnit, Pause, PollPeriod
from knitrig_ground.sentences import saying

__all__ = ["Bits", "Coils", "ModbusLayout", "Preset", "Pulse", "Quirks", "RegisterInput"]
__all__ += ["RegisterOutput", "Status", "Step", "Watchdog"]

_SHORTEST_GAP = 0.00175  # the Modbus standard's fixed gap above 19200 baud
_FIRST_NUMBER = {3: 40001, 4: 30001}  # what manuals call address 0, by function


class ModbusLayout(Layout):
    """Where a Modbus device keeps its channels."""

    marks_when_asked = True

    unit: ModbusUnit = 1
    """The factory's unit id."""
    poll_period: PollPeriod = 0.02
    """The time between two readings of the inputs; longer where that would fill half the line."""
    update_period: Annotated[float, Unit("s"), Field(ge=0, le=60)] = 0.0
    """The time between two of its own measurements, if it is slow enough to matter."""
    most_registers: Annotated[int, Field(ge=1, le=125)] = 125
    """How many registers one read may cover."""
    write_functions: RegisterWrites = (6, 16)
    """What its registers take: 6 writes one, 16 one or several."""
    exceptions: dict[str, str] = Field(default={})
    """What its exception codes mean, with the mend, where that is not the standard's meaning."""
    pause: Pause = 0.0
    """The silence that it needs before a request, if more than the standard's."""
    coils: Coils | None = None
    """Outputs 1, 2 and so on."""
    discrete_inputs: Bits | None = None
    """Inputs di1, di2 and so on."""
    input: dict[str, RegisterInput] = Field(default={})
    """Inputs in registers, by name."""
    output: dict[str, RegisterOutput] = Field(default={})
    """Outputs in registers, by name."""
    setpoint: dict[str, RegisterSetpoint] = Field(default={})
    """Numbers that are written to registers, by name."""
    identity: dict[str, Word] = Field(default={})
    """Holding registers that `probe` shows, by name."""
    setup: tuple[Step, ...] = ()
    """Done in order before the device is used."""
    watchdog: Watchdog | None = None
    """Its watchdog."""
    pulse: Pulse | None = None
    """Its pulse timers."""
    emulator: Quirks = Quirks()
    """Further behaviour of the emulator."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not self.output_channels and not self.input_channels and not self.setpoint:
            mend = "add coils, discrete_inputs, an input, an output or a setpoint"
            raise ValueError(f"it has no channel; {mend}")
        if self.pulse and not self.coils:
            raise ValueError("a pulse needs relays; add [modbus.coils]")
        if taken := {*self.output} & {*self.relays} | {*self.input} & {*self.digital_inputs}:
            raise ValueError(f"{min(taken)!r} is the name of a bit; rename the register channel")
        steps = (*self.setup, *self.watchdog_steps)
        reads = [each.words for each in self.input.values()] + [step.count for step in steps]
        if max(reads, default=0) > self.most_registers:
            raise ValueError(f"an input or a step reads {max(reads)} at once; raise most_registers")
        if any(step.write == "timeout" for step in self.setup):
            raise ValueError('"timeout" belongs to the watchdog; move that step to its arm list')
        for step in steps:
            if isinstance(step.write, tuple) and 16 not in self.writes_at(step.address):
                raise ValueError("a step's list needs function 16; add it to write_functions")
        return self

    @field_validator("exceptions")
    @classmethod
    def _are_codes(cls, exceptions: dict[str, str]) -> dict[str, str]:
        if wrong := exceptions.keys() - set(map(str, range(1, 256))):
            raise ValueError(f"{min(wrong)!r} is no exception code; write 1 to 255, in decimal")
        return exceptions

    def writes_at(self, address: int) -> tuple[int, ...]:
        """The functions by which a register can be written."""
        own = [each.write_functions for each in self.output.values() if each.address == address]
        own += [each.write_functions for each in self.setpoint.values() if each.address == address]
        return next(filter(None, own), self.write_functions)

    @model_validator(mode="after")
    def _setpoints_are_apart(self) -> Self:
        """A number in a command word or the watchdog would get round the interlocks."""
        steps = (*self.setup, *self.watchdog_steps)
        owners = {
            step.address + n: "a step of the set-up or the watchdog"
            for step in steps
            for n in range(len(step.write) if isinstance(step.write, tuple) else step.count)
        }
        owners |= {each.address: f"output {name}" for name, each in self.output.items()}
        taken = {*self.output_channels, *self.input_channels}
        for name, each in self.setpoint.items():
            if name in taken:
                raise ValueError(f"another channel is named {name!r}; rename the setpoint")
            for address in each.addresses:
                if (owner := owners.setdefault(address, name)) != name:
                    raise ValueError(f"{name} shares a register with {owner}; check its address")
            if each.words > 1 and 16 not in self.writes_at(each.address):
                raise ValueError(f"{name} needs function 16; add it to write_functions")
            if each.read_back and each.words > self.most_registers:
                raise ValueError(f"{name} is read back as 2 registers; raise most_registers")
        if drive := self.emulator.inverter:
            unknown = {drive.frequency, drive.rise, drive.fall} - self.setpoint.keys()
            unknown |= {drive.run} - {*self.output_channels} | {*self.own_inputs} - {*self.input}
            if unknown:
                raise ValueError(f"the inverter names {min(unknown)!r}, which is no such channel")
        return self

    @model_validator(mode="after")
    def _inputs_are_apart(self) -> Self:
        # Only neighbours are compared, which keeps a huge profile quick.
        kinds = {(i.function, i.address, i.code): name for name, i in self.input.items()}
        for (function, address, _), first in kinds.items():
            for place, code in product((address, address + 1), CODES.values()):
                second = kinds.get((function, place, code))
                if second and self.input[first].clashes_with(self.input[second]):
                    raise ValueError(
                        f"the registers of {first} and {second} overlap; "
                        "a 32-bit number takes two, so check their addresses and types"
                    )
        return self

    @property
    def watchdog_steps(self) -> tuple[Step, ...]:
        return (*timer.arm, *timer.feed, *timer.disarm) if (timer := self.watchdog) else ()

    @property
    def relays(self) -> tuple[str, ...]:
        return tuple(str(n + 1) for n in range(self.coils.count if self.coils else 0))

    @property
    def digital_inputs(self) -> tuple[str, ...]:
        count = self.discrete_inputs.count if self.discrete_inputs else 0
        return tuple(f"di{n + 1}" for n in range(count))

    @property
    def output_channels(self) -> tuple[str, ...]:
        return (*self.relays, *self.output)

    @property
    def input_channels(self) -> dict[str, Input]:
        return {**dict.fromkeys(self.digital_inputs, Input()), **self.input}

    @property
    def setpoint_channels(self) -> dict[str, RegisterSetpoint]:
        return self.setpoint

    @property
    def own_inputs(self) -> Collection[str]:
        inverter = self.emulator.inverter
        return (inverter.measured,) if inverter and inverter.measured else ()

    @property
    def has_read_back(self) -> bool:
        coils_report = self.coils is None or self.coils.read_back
        registers_report = all(output.status for output in self.output.values())
        return bool(self.output_channels) and coils_report and registers_report

    @property
    def switches_together(self) -> bool:
        return self.coils is not None and 15 in self.coils.write_functions

    @property
    def factory_unit(self) -> int:
        return self.unit

    @property
    def watchdog_tick(self) -> float | None:
        return self.watchdog.tick if self.watchdog else None

    @property
    def pulse_tick(self) -> float | None:
        return self.pulse.tick if self.pulse else None

    @property
    def search(self) -> Literal["ask"]:
        return "ask"  # Its checksum makes noise harmless.

    def silence(self, bus: BusSettings, line: Line) -> float:
        gap = max(3.5 * max(11 / line.baud, line.byte_time), _SHORTEST_GAP)
        return self.pause if bus.endpoint.scheme == "tcp" else max(gap, self.pause)

    def other_framings(self, line: Line, is_serial: bool) -> Iterator[dict[str, Any]]:
        if line.framing == "ascii":
            yield {"framing": "rtu"} | ({"data_bits": 8} if line.data_bits != 8 else {})
            return
        yield {"framing": "ascii"}
        for parity, stop_bits in (("none", 2), ("even", 1), ("odd", 1)) if is_serial else ():
            yield {"framing": "ascii", "data_bits": 7, "parity": parity, "stop_bits": stop_bits}

    def span(self, channel: str) -> Ends:
        register = self.input[channel]
        if register.decimals_address is not None:  # Its step is not known before it is asked.
            return -math.inf, math.inf
        low, high = register.ends
        return max(low, 0) if register.type.startswith("u") else low, high

    def misfits(self, bus: BusSettings, line: Line, unit: int | None) -> Iterator[tuple[str, str]]:
        if bus.endpoint.scheme == "tcp":
            yield from super().misfits(bus, line, unit)
        elif unit == 0:
            broadcast = "0 is a broadcast, which every device obeys and none answers"
            yield "device.unit", f"on a serial line {broadcast}; use 1 to 255"
        if line.data_bits == 7 and line.framing == "rtu":
            yield "bus.data_bits", 'RTU needs 8; with 7, set framing = "ascii"'

    def advice(self) -> Iterator[str]:
        """A few devices do have such addresses on the wire, so they cannot be refused."""
        for name, register in self.input.items():
            if 0 <= (address := register.address - _FIRST_NUMBER[register.function]) < 9999:
                yield (
                    saying(
                        "the address of {name}, {address}, looks like a manual's register number; "
                        "if it is one, write address = {other}",
                        name=name,
                        address=register.address,
                        other=address,
                    )
                )
