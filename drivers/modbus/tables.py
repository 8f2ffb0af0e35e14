"""The tables inside `[modbus]`. Addresses are as on the wire, from zero."""

import struct
from typing import Annotated, Literal, Self

from annotated_types import Unit
from pydantic import Field, model_validator

from drivers.channels import Measurement
from drivers.marks import Ends
from drivers.settings import Setting

Word = Annotated[int, Field(ge=0, le=0xFFFF)]
Tick = Annotated[float, Unit("s"), Field(ge=0.0001, le=60)]
Seconds = Annotated[float, Unit("s"), Field(ge=0, le=600)]
Order = Literal["high-first", "low-first"]
RegisterWrites = Annotated[tuple[Literal[6, 16], ...], Field(min_length=1)]

_DELTA_STATUS = (0x2101, 3, 3)
CODES = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


class Bits(Setting):
    """A bank of bits, numbered from 1. It is always read whole, as some boards demand."""

    address: Annotated[int, Field(ge=0, le=0xFF00)] = 0
    """The address of the first."""
    count: Annotated[int, Field(ge=1, le=256)]
    """How many there are."""
    byte_order: Order = "low-first"
    """Which byte of a reply comes first: by the standard, the one with the lowest bits."""

    def bits(self, reply: bytes) -> int:
        """The bits of a reply, the first as the lowest."""
        return int.from_bytes(reply[2:], "little" if self.byte_order == "low-first" else "big")


class Coils(Bits):
    """A bank of relays."""

    write_functions: Annotated[tuple[Literal[5, 15], ...], Field(min_length=1)] = (5, 15)
    """What the device takes: 5 writes one coil, 15 several."""
    read_back: bool = True
    """Whether function 1 reports the coils."""
    read_back_offset: Word = 0
    """How far above the written addresses they are reported."""

    @model_validator(mode="after")
    def _is_in_range(self) -> Self:
        if self.address + self.read_back_offset + self.count > 0x10000:
            raise ValueError("the coils would be read beyond 0xFFFF; lower read_back_offset")
        return self


class RegisterInput(Measurement):
    """A measurement in one register or two."""

    address: Annotated[int, Field(ge=0, le=0xFFFE)]
    """The address of its first register."""
    function: Literal[3, 4] = 3
    """3 for holding registers, 4 for input registers."""
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    """How the number is stored."""
    word_order: Order = "high-first"
    """Which half of a 32-bit number comes first."""
    byte_order: Order = "high-first"
    """Which byte of each register comes first."""
    no_reading: float | None = None
    """The raw number by which the device says that it has no reading."""
    over_range: float | None = None
    """The raw number by which it says that it is beyond its range."""
    decimals_address: Annotated[int, Field(ge=0, le=0xFFFE)] | None = None
    """Where the device reports its decimals, in as many holding registers as the input has."""

    @property
    def code(self) -> str:
        """Its format for the struct module."""
        return CODES[self.type]

    @property
    def words(self) -> int:
        return struct.calcsize(self.code) // 2

    @property
    def wraps_at(self) -> float | None:
        if self.unit != "count" or self.type == "float32":
            return None
        return 2.0 ** (16 * self.words) * abs(self.step(None))

    @property
    def ends(self) -> Ends:
        """An integer's own ends count too, but for an unsigned zero that nothing lies beyond."""
        low, high = super().ends
        if self.type == "float32" or self.unit == "count":  # A counter wraps.
            return low, high
        least, most = self.integer_range
        if least or self.offset * self.scale < 0:
            low = max(low, least)
        return low, min(high, most)

    @property
    def integer_range(self) -> Ends:
        size = 1 << 16 * self.words
        return (0, size - 1) if self.type.startswith("u") else (-size // 2, size // 2 - 1)

    def number(self, data: bytes) -> float:
        """The raw number in its registers' bytes, as they are on the wire."""
        return float(struct.unpack(self.code, self.high_first(data))[0])

    def high_first(self, data: bytes) -> bytes:
        """The bytes of its registers, from the most significant down."""
        if self.byte_order == "low-first":
            data = data[1::-1] + data[:1:-1]
        return data[2:] + data[:2] if self.word_order == "low-first" else data

    @model_validator(mode="after")
    def _marker_fits(self) -> Self:
        for key in ("no_reading", "over_range"):
            try:
                self.marker(key)
            except (struct.error, OverflowError):
                mend = f"give a value that fits {self.type}"
                raise ValueError(f"{key} cannot occur; {mend}") from None
        return self

    def clashes_with(self, other: Self) -> bool:
        """Two inputs may share a number, or one word of a 32-bit integer, but no other part."""
        mine, theirs = ({*range(each.address, each.address + each.words)} for each in (self, other))
        if mine == theirs or not mine & theirs:
            return False
        return self.words == other.words or "float32" in (self.type, other.type)

    def marker(self, key: str = "no_reading") -> bytes | None:
        """The bytes that mean `no_reading` or `over_range`, high word first."""
        if (number := getattr(self, key)) is None:
            return None
        return struct.pack(self.code, int(number) if number.is_integer() else number)


class Status(Setting):
    """Where a register output is reported."""

    address: Word
    """A holding register."""
    mask: Word = 0xFFFF
    """The bits that matter."""
    on: Word
    """Their value while the output is on."""
    stopping: Word | None = None
    """Their value while it ramps down, still driving; that may be the same as `on`."""
    longest_ramp: Seconds = 15.0
    """How long it may show `stopping` before that is a fault."""

    @property
    def ramping(self) -> int | None:
        """`stopping`, which a copy of an earlier `delta-vfd-e` profile lacks."""
        is_delta = (self.address, self.mask, self.on) == _DELTA_STATUS
        return 1 if self.stopping is None and is_delta else self.stopping

    @model_validator(mode="after")
    def _can_be_seen(self) -> Self:
        if (self.stopping or 0) & ~self.mask:
            raise ValueError("stopping has bits outside the mask, so it would never be seen")
        return self


class RegisterOutput(Setting):
    """An output that is switched by a command word, as a drive is."""

    address: Word
    """The command register."""
    on: Word
    """The command for on."""
    off: Word
    """The command for off."""
    status: Status | None = None
    """Its read-back."""
    write_functions: RegisterWrites | None = None
    """What its register takes, if that differs from the device's others."""


class Step(Setting):
    """Write holding registers, or check what they hold."""

    address: Word
    """The first register."""
    write: Word | tuple[Word, ...] | Literal["timeout", "counter"] | None = None
    """A value; a list (sent by function 16); the watchdog's time in ticks; or a changing number."""
    expect: Word | None = None
    """What each register must hold."""
    count: Annotated[int, Field(ge=1, le=125)] = 1
    """How many registers `expect` covers."""
    mend: str = "check the device's settings and that the profile fits it"
    """What to tell the user if they hold something else."""
    stored: bool = False
    """The register's memory wears: it is written only if it differs, and then read back."""
    if_nonzero: Word | None = None
    """A register, such as a fault code. While it holds 0, the step is passed over."""
    wait: Annotated[float, Unit("s"), Field(ge=0, le=10)] = 0.0
    """For how long the device takes no request after this step."""

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if (self.write is None) == (self.expect is None):
            raise ValueError("a step does one thing; give either write or expect")
        if isinstance(self.write, tuple) and not 1 <= len(self.write) <= 123:
            raise ValueError("one request cannot carry that; write 1 to 123 values")
        if self.stored and not (isinstance(self.write, int) or self.write == "timeout"):
            raise ValueError('only one value can be stored; write a number or "timeout"')
        return self


Steps = Annotated[tuple[Step, ...], Field(min_length=1)]


class Watchdog(Setting):
    """A timer in the device that drops its outputs."""

    tick: Tick
    """The unit of its time-out."""
    arm: Steps
    """Sets the time-out; its last write starts the timer."""
    feed: Steps
    """Restarts the timer. An `expect` here should fail once it has run out."""
    disarm: Steps
    """Its last write stops the timer and clears a trip."""
    fed_by_any_request: bool = False
    """Polling feeds it too, so the driver stops polling when a feed is missed."""

    @model_validator(mode="after")
    def _can_be_set(self) -> Self:
        if not any(step.write == "timeout" for step in self.arm):
            raise ValueError('the time-out is never set; add write = "timeout" to an arm step')
        if all(step.write is None for step in self.disarm):
            raise ValueError("disarm changes nothing; add a write step")
        if any(step.wait or step.if_nonzero is not None for step in (*self.arm, *self.feed)):
            raise ValueError("arm and feed must be sure and quick; remove wait and if_nonzero")
        return self


class Pulse(Setting):
    """Coils that close for the time written to them by function 5."""

    address: Annotated[int, Field(ge=0, le=0xFF00)]
    """The address for the first relay."""
    tick: Tick
    """The unit of the time."""
    most_ticks: Word = 0x7FFF
    """The longest pulse."""


class Preset(Setting):
    """A holding register of the emulator."""

    address: Word
    """Where it is."""
    value: Word
    """What it holds at power-up."""


class Inverter(Setting):
    """The emulated drive's output frequency, by the names of its channels."""

    run: str
    """The output that starts it."""
    frequency: str
    """The setpoint that it follows."""
    rise: str
    """The setpoint that holds the time from 0 to `top`."""
    fall: str
    """The same for the way down."""
    top: Annotated[float, Unit("Hz"), Field(gt=0)] = 50.0
    """The frequency that those times are for."""
    measured: str | None = None
    """The input that shows it."""
    echo: Word | None = None
    """A register that repeats the setpoint."""


class Quirks(Setting):
    """What the emulator does for other programs, although the driver never asks for it."""

    registers: tuple[Preset, ...] = ()
    """Further holding registers."""
    all_coils: Word | None = None
    """A coil that stands for every relay, also as an offset from `toggle_coils`."""
    toggle_coils: Word | None = None
    """The first of the coils that toggle a relay."""
    toggle_value: Word | None = None
    """The value by which function 5 toggles."""
    pulse_open: Word | None = None
    """The first of the coils that open a relay for a time, and then close it."""
    modes: Word | None = None
    """The first of the registers, one a relay, that make it ignore commands unless they hold 0."""
    whole_bank_only: bool = False
    """It refuses to read part of a bank."""
    unit_register: Word | None = None
    """Holds its unit id, and answers a read even if that is broadcast."""
    refuses_when_tripped: bool = False
    """Once its watchdog has run out, all but the watchdog's registers give exception 4."""
    refuses_writes_when_tripped: bool = False
    """The same for writes alone."""
    ramp: Seconds = 0.0
    """For how long a register output goes on driving after its off."""
    coasts_with: Preset | None = None
    """The parameter, and its value, with which there is no ramp."""
    inverter: Inverter | None = None
    """It is a drive, whose frequency follows a setpoint along ramps."""
    swaps_transaction_id: bool = False
    """On Modbus TCP, it hands the two bytes of the id back the other way round."""
    feed_mask: Word | None = None
    """The register whose bit n - 1 lets any request of function n feed the watchdog."""
