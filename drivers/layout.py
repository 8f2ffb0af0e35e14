"""A family's table in a profile, and all that the rest of the program may ask of it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, ClassVar, Literal, Protocol

from drivers.channels import Input, Setpoint
from drivers.marks import Ends
from drivers.settings import BusSettings, Line, Setting


class Streaming(Protocol):
    """The table of a device that sends unprompted: at `rate`, or at one of `rates` by baud."""

    @property
    def rate(self) -> float | None: ...
    @property
    def rates(self) -> Mapping[int, float]: ...
    @property
    def frame_size(self) -> int: ...


class Layout(Setting):
    """The base of a family's table. The defaults describe a device that lacks the ability."""

    marks_when_asked: ClassVar[bool] = False
    """Its emulator owns up only to the Modbus question of `drivers.recognition`."""

    @property
    def output_channels(self) -> tuple[str, ...]:
        return ()

    @property
    def input_channels(self) -> Mapping[str, Input]:
        return {}

    @property
    def setpoint_channels(self) -> Mapping[str, Setpoint]:
        return {}

    @property
    def own_inputs(self) -> Collection[str]:
        """The inputs that its emulator knows without a plant, such as a supply's current."""
        return ()

    @property
    def has_read_back(self) -> bool:
        return False

    @property
    def switches_together(self) -> bool:
        """One frame can set several relays."""
        return False

    @property
    def factory_unit(self) -> int | None:
        """Its address on a shared line. With none, it needs a bus of its own."""
        return None

    @property
    def usual_poll_period(self) -> float:
        """By default its `poll_period`, if it has that key."""
        return getattr(self, "poll_period", 0.0)

    @property
    def streaming(self) -> Streaming | None:
        return None

    @property
    def watchdog_tick(self) -> float | None:
        """The step of its watchdog's time."""
        return None

    @property
    def pulse_tick(self) -> float | None:
        """The step of the pulses that it times itself."""
        return None

    @property
    def search(self) -> Literal["ask", "listen"] | None:
        """How `probe` may look for it at a wrong baud, where a request arrives as noise."""
        return None

    def silence(self, bus: BusSettings, line: Line) -> float:
        """What it needs before a request; by default its `pause`, if it has that key."""
        return getattr(self, "pause", 0.0)

    def other_framings(self, line: Line, is_serial: bool) -> Iterator[dict[str, Any]]:
        """Further bus settings under which to ask."""
        yield from ()

    def ends(self, channel: str) -> Ends:
        """The raw numbers at and beyond which an input is clipped."""
        return self.input_channels[channel].ends

    def span(self, channel: str) -> Ends:
        """The least and the greatest raw number that it can send."""
        return self.ends(channel)

    def misfits(self, bus: BusSettings, line: Line, unit: int | None) -> Iterator[tuple[str, str]]:
        """Why it cannot work on a bus: `bus.KEY` or `device.KEY`, and the mend."""
        if bus.framing:
            yield "bus.framing", "only Modbus on a serial line has a choice; remove it"

    def advice(self) -> Iterator[str]:
        """What is allowed in this table, but looks like a mistake."""
        yield from ()
