"""What a profile says of a device, whatever its family."""

from typing import Annotated, Literal

from annotated_types import Unit
from pydantic import Field

from drivers.channels import Input, Setpoint
from drivers.layout import Layout, Streaming
from drivers.settings import Line, Setting
from knitrig_ground.open_table import OpenTable

Delay = Annotated[float, Unit("s"), Field(ge=0, le=10)]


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


class Description(Setting, OpenTable):
    """A profile as drivers and emulators see it. `Profile` adds the families' tables."""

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

    @property
    def family(self) -> str:
        """The name of its protocol table."""
        return next(name for name, table in self.added.items() if table is not None)

    @property
    def layout(self) -> Layout:
        layout: Layout = self.added[self.family]
        return layout

    @property
    def streaming(self) -> Streaming | None:
        """The protocol table, if the device sends unprompted."""
        return self.layout.streaming

    @property
    def outputs(self) -> tuple[str, ...]:
        """The output channels, named as printed on the device."""
        return self.layout.output_channels

    @property
    def inputs(self) -> dict[str, Input]:
        return dict(self.layout.input_channels)

    @property
    def setpoints(self) -> dict[str, Setpoint]:
        return dict(self.layout.setpoint_channels)

    @property
    def has_read_back(self) -> bool:
        return self.layout.has_read_back

    @property
    def has_watchdog(self) -> bool:
        return self.layout.watchdog_tick is not None

    @property
    def can_pulse(self) -> bool:
        return self.layout.pulse_tick is not None
