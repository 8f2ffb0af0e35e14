"""What the controller may ask of any device, whatever protocol it speaks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

SampleSink = Callable[[Sequence[float], Sequence[float]], None]
"""Takes ascending loop times and their SI values: never empty, and never NaN or infinite."""


class DeviceError(Exception):
    """A device or its link failed. The message names the device, the request and the mend."""


class Urgency(IntEnum):
    """The order in which a shared bus serves requests, lowest first."""

    SAFETY = 0
    TIMED = 1
    POLL = 2


@dataclass
class Health:
    """Running totals for one device."""

    connected: bool = False
    exchanges: int = 0
    errors: int = 0
    samples: int = 0
    lost_samples: int = 0
    last_error: str = ""


class Device(ABC):
    """One box on a bus. Levels are electrical: True is a closed contact or a running drive.

    Every coroutine ends within a bounded time, by returning or by raising DeviceError.
    The defaults describe a device that lacks the ability in question.
    """

    has_read_back = False
    has_watchdog = False
    can_pulse = False

    def __init__(self, name: str) -> None:
        self.name = name
        self.health = Health()

    @abstractmethod
    async def connect(self) -> None:
        """Open the link, or reopen a lost one, and make `write` work. It switches nothing on."""

    @abstractmethod
    async def start(self) -> None:
        """Check and apply the profile's set-up, then feed the sinks. It may be called again."""

    async def stop(self) -> None:  # noqa: B027 - not every device has anything to stop
        """Stop feeding the sinks, and leave no task behind. It switches nothing."""

    def subscribe(self, channel: str, sink: SampleSink) -> None:
        """Ask for every good sample of an input channel. Call it before `start`."""
        raise DeviceError(f"{self.name} has no input {channel!r}")

    def sample_period(self, channel: str) -> float:
        """The nominal time between two samples of an input channel."""
        raise DeviceError(f"{self.name} has no input {channel!r}")

    async def write(
        self, levels: Mapping[str, bool], urgency: Urgency, at: float | None = None
    ) -> float:
        """Set channels and return the loop time at which the command had reached the device.

        With `at`, the command is aimed to arrive at that time. Where one frame cannot
        carry all the levels, they go out in the mapping's order.
        """
        raise DeviceError(f"{self.name} has no outputs")

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        """The level of every output channel, as the device reports it."""
        raise DeviceError(f"{self.name} cannot report its outputs")

    async def pulse(self, channel: str, duration: float, urgency: Urgency) -> None:
        """Close a channel and have the device itself open it after `duration`."""
        raise DeviceError(f"{self.name} cannot time a pulse")

    async def arm_watchdog(self) -> None:
        """Have the device drop its outputs unless it is fed within its `watchdog` setting."""
        raise DeviceError(f"{self.name} has no watchdog")

    async def feed_watchdog(self) -> None:
        """Restart the watchdog's countdown; raises if it has already run out."""
        raise DeviceError(f"{self.name} has no watchdog")

    async def disarm_watchdog(self) -> None:
        """Stop the watchdog and clear its trip."""
        raise DeviceError(f"{self.name} has no watchdog")
