"""A device profile: the TOML file that both a driver and its emulator read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Protocol, Self

from annotated_types import Unit
from pydantic import Field, model_validator

from drivers.boards.layout import BoardLayout
from drivers.channels import Input
from drivers.modbus.layout import ModbusLayout
from drivers.settings import Baud, DataBits, ModbusFraming, Parity, Setting, StopBits
from drivers.stream.layout import StreamLayout
from drivers.text.layout import TextLayout

Delay = Annotated[float, Unit("s"), Field(ge=0, le=10)]


class Layout(Protocol):
    """What each protocol family's table tells the rest of the program."""

    @property
    def output_channels(self) -> tuple[str, ...]: ...
    @property
    def input_channels(self) -> Mapping[str, Input]: ...
    @property
    def has_read_back(self) -> bool: ...


class Line(Setting):
    """A serial line."""

    baud: Baud = 9600
    """Bits per second."""
    parity: Parity = "none"
    """None, even or odd."""
    stop_bits: StopBits = 1
    """One or two."""
    data_bits: DataBits = 8
    """Seven or eight."""
    framing: ModbusFraming = "rtu"
    """How Modbus is framed."""

    @property
    def byte_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


class Timing(Setting):
    """How slow the emulated device is."""

    operate: Delay = 0.010
    """From powering a relay's coil to the closing of its contact."""
    release: Delay = 0.005
    """From dropping the coil to the opening of the contact."""
    reply: Delay = 0.002
    """From the end of a request to the start of its reply."""
    burst: Delay = 0.004
    """How often the adapter hands over the bytes of a stream."""


class Profile(Setting):
    """One model of device. It has exactly one protocol table."""

    format: Literal[1]
    """The version of the profile format."""
    title: str
    """The maker's name for the device."""
    sourced: tuple[str, ...] = ()
    """The facts that rest on a document or on another driver."""
    unsourced: tuple[str, ...] = ()
    """What is assumed, or unknown, and should be checked on the bench."""
    line: Line = Line()
    """The serial settings that apply where the bus gives none."""
    native_usb: bool = False
    """It is a USB device itself, so the baud does not slow its bytes."""
    timing: Timing = Timing()
    """The emulator's delays."""
    modbus: ModbusLayout | None = None
    """For a device that answers Modbus requests."""
    stream: StreamLayout | None = None
    """For a sensor that sends binary frames unprompted."""
    text: TextLayout | None = None
    """For a sensor that sends lines of text."""
    board: BoardLayout | None = None
    """For a relay board with a protocol of its own."""

    @model_validator(mode="after")
    def _has_one_protocol(self) -> Self:
        if len(self._layouts()) != 1:
            raise ValueError("give exactly one of [modbus], [stream], [text] and [board]")
        return self

    def _layouts(self) -> list[Layout]:
        layouts = (self.modbus, self.stream, self.text, self.board)
        return [layout for layout in layouts if layout is not None]

    @property
    def streaming(self) -> StreamLayout | TextLayout | None:
        """The protocol table, if the device sends unprompted."""
        return self.stream or (self.text if self.text and not self.text.request else None)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The output channels, named as printed on the device."""
        return self._layouts()[0].output_channels

    @property
    def inputs(self) -> dict[str, Input]:
        return dict(self._layouts()[0].input_channels)

    @property
    def has_read_back(self) -> bool:
        return self._layouts()[0].has_read_back

    @property
    def has_watchdog(self) -> bool:
        return self.modbus is not None and self.modbus.watchdog is not None

    @property
    def can_pulse(self) -> bool:
        return self.modbus is not None and self.modbus.pulse is not None


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with the program, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("profiles").glob("*.toml"))}
