"""Where an emulated device meets the machine."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from drivers.foresight import Floats


class Tap(Protocol):
    """Evenly spaced samples of some channels."""

    def take(self) -> list[list[float]]:
        """A row of SI values for each sample instant up to now that has not been taken yet."""

    def close(self) -> None:
        """Stop sampling."""


@runtime_checkable
class ForeseeingTap(Tap, Protocol):
    """A tap that knows its samples ahead. It calls `settle` before anything changes them."""

    def peek(self, count: int) -> Floats | None:
        """The next rows that `take` will give; None if it cannot tell just now."""

    def skip(self, count: int, time: float) -> None:
        """Drop so many of them, as `take` would have at this time."""


class Terminals(Protocol):
    """One device's screw terminals, by channel name. Times are the running loop's."""

    def drive(self, channel: str, closed: bool, at: float) -> None:
        """A contact moves at a time that is now or later. One channel's times ascend."""

    def read(self, channel: str) -> float:
        """An input's SI value now. Any input of the profile may be asked for, wired or not."""

    def tap(self, channels: Sequence[str], start: float, period: float) -> Tap:
        """Sample inputs at start + k * period, for k from 0."""


@runtime_checkable
class AnalogTerminals(Protocol):
    """Terminals to which a setpoint may be wired as well."""

    def adjust(self, channel: str, value: float, at: float) -> None:
        """What a setpoint puts out takes an SI value, at a time that is now or later."""
