"""What the controller may ask of any device, whatever protocol it speaks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from types import MappingProxyType
from typing import Any, Literal, Self

from drivers.channels import Setpoint
from drivers.marks import MarkSink, Outlet, complaint, has_number
from knitrig_ground.errors import KnitrigError
from knitrig_ground.sentences import quoted, saying

SampleSink = Callable[[Sequence[float], Sequence[float]], None]
"""Takes ascending loop times and their SI values: never empty, and never NaN or infinite."""

NO_READING = saying("it has no reading; check its transducer")

LONGEST_WAIT = 0.5
"""How long a write that is not for safety may wait for its bus, unless it says otherwise."""


Heard = Literal["nothing", "other_bytes", "swapped_id"]


class DeviceError(KnitrigError):
    """A device or its link failed. The message names the device, the request and the mend."""

    def __init__(self, problem: object = "", device: str = "") -> None:
        self.problem: str = quoted(problem)
        """The message without the device's name."""
        named = saying("{name}: {what}", name=device, what=self.problem) if device else problem
        super().__init__(named)

    def of(self, device: str) -> Self:
        """The same error, of a device."""
        named = type(self).__new__(type(self))  # A user's subclass may take other arguments.
        vars(named).update(vars(self))
        DeviceError.__init__(named, self.problem, device)
        return named


class SilenceError(DeviceError):
    """No good reply came in time. A command may have been obeyed all the same."""

    heard: Heard = "nothing"
    """What came in place of a reply."""
    arrival: float | None = None
    """The loop time at which an unanswered write had reached the device, if it was heard."""


class DroppedError(DeviceError):
    """A request was not sent: it had become too late, or a safety write overtook it."""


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
    timeouts: int = 0
    """Those of the errors that were silence."""
    retries: int = 0
    """Frames that were sent again. A request counts as one error, however often it was tried."""
    warning: str = ""
    """Set while so many requests fail that a trip is likely."""

    @classmethod
    def total(cls, parts: Sequence["Health"]) -> "Health":
        counts = ("exchanges", "errors", "samples", "lost_samples", "timeouts", "retries")
        totals: dict[str, Any] = {
            name: sum(getattr(part, name) for part in parts) for name in counts
        }
        return cls(
            connected=all(part.connected for part in parts),
            last_error="; ".join(part.last_error for part in parts if part.last_error),
            **totals,
        )


@dataclass
class Identity:
    """What a device showed when it was only read."""

    answered: bool = True
    """False if its port opened, but it is of a kind that cannot be asked."""
    round_trip: float | None = None
    sample_rate: float | None = None
    """Measured: a stream's own, or what polling reaches."""
    inputs: dict[str, float | None] = field(default_factory=dict)
    """In SI; None where it has no reading."""
    outputs: dict[str, bool] = field(default_factory=dict)
    echo: bool = False
    """The adapter hands back what is sent."""
    details: dict[str, str] = field(default_factory=dict)
    """What else it tells of itself, such as its firmware."""
    problems: list[str] = field(default_factory=list)
    """What is amiss although it answers, each with its mend."""
    setpoints: dict[str, float] = field(default_factory=dict)
    """In SI: those that it reports."""
    unfit: dict[str, str] = field(default_factory=dict)
    """Why a setpoint would not work, with the mend. That matters only to a rig that uses it."""

    def note_reading(self, name: str, value: float | None) -> None:
        self.inputs[name] = float(value) if has_number(value) else None
        self.problems += complaint(name, value)


@dataclass(frozen=True)
class BusTime:
    """How long a device keeps a shared line, by its profile."""

    poll: float = 0.0
    """For one reading of the inputs in question."""
    poll_period: float = 0.0
    read_back: float = 0.0
    """For one read-back of its outputs."""

    def share(self, read_back_period: float) -> float:
        polling = self.poll / self.poll_period if self.poll else 0.0
        return polling + self.read_back / read_back_period


class Device(ABC):
    """One box on a bus. Levels are electrical: True is a closed contact or a running drive.

    Every coroutine ends within a bounded time, by returning or by raising DeviceError.
    The defaults describe a device that lacks the ability in question.
    """

    has_read_back = False
    has_watchdog = False
    can_pulse = False
    longest_silence = 0.0
    """For how long its inputs may give no sample while it rides through a noisy link."""
    foreseen_age = math.inf
    """While a virtual run puts its samples off: the most that the newest can be old."""
    may_run_on: Collection[str] = ()
    """The outputs that may go on driving after an off is acknowledged, as a drive's ramp does."""
    setpoints: Mapping[str, Setpoint] = MappingProxyType({})
    """The numbers that it can be told to hold, each with its SI `unit` and `range`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.health = Health()
        self._outlets: dict[str, Outlet] = {}

    @property
    def samples_by_now(self) -> int:
        """`health.samples`, with those that a virtual run has put off."""
        return self.health.samples

    @abstractmethod
    async def connect(self) -> None:
        """Open the link, or reopen a lost one, and make `write` work. It switches nothing on."""

    @abstractmethod
    async def start(self) -> None:
        """Check and apply the profile's set-up, then feed the sinks. It may be called again."""

    async def stop(self) -> None:  # noqa: B027 - not every device has anything to stop
        """Stop feeding the sinks, and leave no task behind. It switches nothing."""

    async def identify(self) -> Identity:
        """Open the link and ask or listen, with no need to `connect`. It sends only reads.

        The DeviceError of a silent device names the likely cause.
        """
        raise DeviceError(f"{self.name} cannot be asked")

    def bus_time(self, channels: Collection[str]) -> BusTime:
        """What reading some of its inputs costs its bus. It does no I/O."""
        return BusTime()

    def subscribe(self, channel: str, sink: SampleSink) -> None:
        """Ask for every good sample of an input channel. Call it before `start`."""
        self._outlet(channel).sinks.append(sink)

    def subscribe_marks(self, channel: str, sink: MarkSink) -> None:
        """Ask to be told of the readings that the sensor marks as clipped or invalid."""
        self._outlet(channel).mark_sinks.append(sink)

    def _outlet(self, channel: str) -> Outlet:
        self.sample_period(channel)  # which refuses a channel that it lacks
        return self._outlets.setdefault(channel, Outlet())

    def sample_period(self, channel: str) -> float:
        """The nominal time between two samples of an input channel."""
        raise DeviceError(f"{self.name} has no input {channel!r}")

    async def write(
        self,
        levels: Mapping[str, bool],
        urgency: Urgency,
        at: float | None = None,
        not_after: float | None = None,
    ) -> float:
        """Set channels and return the loop time at which the command had reached the device.

        With `at`, the command is aimed to arrive at that time. Where one frame cannot
        carry all the levels, they go out in the mapping's order.

        A frame that has not left by `not_after` is dropped, with DroppedError. That is by default
        LONGEST_WAIT after `at` or after the call, and never for a safety write.
        Until then a frame that was lost is sent again, unless a later write has set its channels.
        """
        raise DeviceError(f"{self.name} has no outputs")

    def fits_one_frame(self, levels: Mapping[str, bool]) -> bool:
        """Whether the device would now get all of these levels or none. It does no I/O."""
        return len(levels) == 1

    async def until_stopped(self, channel: str, urgency: Urgency) -> None:
        """Wait until an output in `may_run_on`, just set off, has stopped driving."""
        raise DeviceError(f"{self.name} cannot tell when {channel!r} has stopped")

    async def read_back(self, urgency: Urgency) -> Mapping[str, bool]:
        """The level of every output channel, as the device reports it."""
        raise DeviceError(f"{self.name} cannot report its outputs")

    async def set(
        self, channel: str, value: float, urgency: Urgency, not_after: float | None = None
    ) -> float:
        """Give a setpoint an SI value, and return the loop time at which that had reached it.

        A value out of range is refused, and nothing is sent. `not_after` is as for `write`.
        An earlier value that is still on its way is dropped, so it never follows this one;
        only a safety write does not give way to a lesser one.
        """
        raise DeviceError(f"{self.name} has no setpoints")

    async def read_setpoint(self, channel: str, urgency: Urgency) -> float:
        """The SI value that a setpoint with `read_back` holds, as the device reports it."""
        raise DeviceError(f"{self.name} has no setpoints")

    async def pulse(
        self, channel: str, duration: float, urgency: Urgency, not_after: float | None = None
    ) -> None:
        """Close a channel and have the device itself open it after `duration`.

        It is dropped unless it leaves by `not_after`: by default, within `duration`. One asked
        for while another runs is also dropped when that ends, so it never closes the relay anew.
        """
        raise DeviceError(f"{self.name} cannot time a pulse")

    async def arm_watchdog(self) -> float | None:
        """Have the device drop its outputs unless it is fed within its `watchdog` setting.

        It disarms first, which clears a trip and may stop a drive, so the outputs must be off.
        As that can take long, it may return a loop time before which the countdown did not begin.
        """
        raise DeviceError(f"{self.name} has no watchdog")

    async def feed_watchdog(self, not_after: float | None = None) -> None:
        """Restart the watchdog's countdown; raises if it has already run out.

        It is dropped unless it leaves by `not_after`: by default, within the watchdog's time.
        """
        raise DeviceError(f"{self.name} has no watchdog")

    async def disarm_watchdog(self) -> None:
        """Stop the watchdog and clear its trip."""
        raise DeviceError(f"{self.name} has no watchdog")
