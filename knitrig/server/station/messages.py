"""What passes between the station and its front. Values are SI; times are Unix times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from drivers.device import Health
from knitrig.bench.cycle_progress import CycleStatus
from knitrig_ground.events import Commanded, Phrase
from knitrig_ground.sentences import detail_of

CommandName = Literal[
    "start",
    "stop",
    "abort",
    "reset",
    "test",
    "answer",
    "set",
    "inject",
    "clear",
    "take",
    "release",
    "output",
    "jog",
    "hold",
    "revert",
]


@dataclass(frozen=True)
class Sender:
    """Who gives a command."""

    client: str
    """Its name, to which the lease belongs."""
    via: str
    """For the log: the protocol, and the address if there is one."""
    remote: bool
    """Whether it may be on another computer."""


@dataclass(frozen=True)
class Command:
    """The arguments go by name.

    start: operator, serial, notes (all optional). test: test, and those three. answer: prompt
    (its id), yes. set: settings and expected, by dotted path, and operator.
    inject and clear: the keys of those steps.
    output: output, to, over, table. jog: output, to, and the three of a start.
    Each of these, reset, revert and hold may also have as_of.
    """

    name: CommandName
    sender: Sender
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def as_of(self) -> str | None:
        """That of the status which the sender had seen."""
        return self.arguments.get("as_of")

    def entry(self, refused: str | None) -> Commanded:
        sender = self.sender
        return Commanded(self.name, sender.client, sender.via, dict(self.arguments), refused)


@dataclass(frozen=True)
class Refusal:
    """Why a command is not taken: a code that a page can translate, and the reason in English."""

    code: str
    reason: str
    detail: Phrase | None = field(default=None, compare=False)
    """The key and facts of the reason, which a Sentence brings."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "detail", self.detail or detail_of(self.reason))


@dataclass(frozen=True)
class Trip:
    time: float
    cause: str
    message: str
    advice: str
    detail: Phrase | None = None


@dataclass(frozen=True)
class InputStatus:
    value: float | None
    """None once the last sample is too old."""
    unit: str
    limit: float | None
    """The lowest trip limit on it, in magnitude."""
    below: float | None = None
    """The highest `below` of its trips."""
    modelled: bool = True
    """False in a simulation whose plant does not give it, so that it is only a stand-in."""


@dataclass(frozen=True)
class Warned:
    """A `[warning.NAME]` limit that is passed now."""

    time: float
    name: str
    input: str
    message: str
    detail: Phrase | None = None


@dataclass(frozen=True)
class AuxiliaryStatus:
    on: bool | None
    """As its device acknowledged; None while that is unknown."""
    safe: bool


@dataclass(frozen=True)
class SetpointStatus:
    value: float | None
    """As its device last acknowledged; None if that may no longer hold."""
    unit: str
    min: float
    max: float
    safe: float
    target: float | None
    """Where the ramp or table under way ends."""


@dataclass(frozen=True)
class Change:
    """Who gave a setting another value than the rig file's, and when."""

    value: float | str
    time: float
    by: str
    """The operator, or else the client."""
    via: str
    written: float | str | None
    """The rig file's value at that time."""
    edition: str
    """A digest of the rig at that time."""


@dataclass(frozen=True)
class Keeping:
    """What is amiss with the settings that are kept from one run of the program to the next."""

    rig_changed: bool = False
    """The rig is no longer the one for which they were chosen. They are in force."""
    set_aside: bool = False
    """They do not fit the rig any more, or cannot be read. The rig file's are in force."""
    unsaved: bool = False
    """They could not be written, and hold only until the program ends."""


@dataclass(frozen=True)
class Setting:
    """A setting that an operator may change while the rig is idle."""

    value: float | str | None
    unit: str = ""
    min: float | None = None
    max: float | None = None
    choices: tuple[str, ...] = ()
    unused_in: tuple[str, ...] = ()
    """The modes of its table in which it has no effect."""
    written: float | str | None = None
    """The rig file's value."""
    change: Change | None = None


@dataclass(frozen=True)
class Prompt:
    id: int
    question: str


@dataclass(frozen=True)
class RunStatus:
    """The run under way, or the last one."""

    test: str | None
    """None for a start by hand."""
    client: str
    record: str | None = None
    """The record's file name."""
    step: str = ""
    step_number: int = 0
    steps: int = 0
    prompt: Prompt | None = None
    verdict: str | None = None
    """None until it is over."""
    checks: tuple[dict[str, Any], ...] = ()
    cycles: CycleStatus | None = None
    """None unless the test has a `repeat`."""
    step_detail: Phrase | None = None


@dataclass(frozen=True)
class InjectedFault:
    fault: str
    target: str
    amount: float


@dataclass(frozen=True)
class Status:
    """All that is true of the bench now."""

    time: float
    rig_name: str
    mode: str
    state: str
    phase: str | None
    outputs: dict[str, bool | None]
    """Whether each acts, as its device acknowledged; None while that is unknown."""
    inputs: dict[str, InputStatus]
    devices: dict[str, Health]
    fault: Trip | None
    unconfirmed: tuple[str, ...]
    """What could not be confirmed safe. If there is any, the power must be cut by hand."""
    trips: tuple[Trip, ...]
    """The last ones, newest first."""
    settings: dict[str, Setting]
    holder: str | None
    """The client that has the lease."""
    lease: float
    refusals: dict[str, Refusal]
    """By command, why even the holder would be refused now."""
    remote_refusal: Refusal | None
    """Why a start or a test from another computer would be refused besides."""
    run: RunStatus | None
    injected: tuple[InjectedFault, ...]
    timing: dict[str, float]
    as_of: str = ""
    """An opaque name for this moment. A command that quotes it cannot act late."""
    outside: dict[str, Any] | None = None
    """With an outside controller: `ports`, `connected`, `lost`, and the referee's last findings."""
    auxiliaries: dict[str, AuxiliaryStatus] = field(default_factory=dict)
    setpoints: dict[str, SetpointStatus] = field(default_factory=dict)
    jog: str | None = None
    """What is being jogged."""
    warnings: tuple[Warned, ...] = ()
    keeping: Keeping = Keeping()
    unconfirmed_details: tuple[Phrase, ...] = ()
    """The key and facts of each of `unconfirmed`."""
    error_details: dict[str, Phrase | None] = field(default_factory=dict)
    """Those of each device's `last_error`."""


@dataclass(frozen=True)
class Event:
    """An event of the kinds in a record, or `verdict`."""

    time: float
    kind: str
    data: Mapping[str, Any]


@dataclass(frozen=True)
class Update:
    """The status, and every sample and event since the last update."""

    status: Status
    samples: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    """Loop times and values; add `epoch` for Unix times."""
    epoch: float
    events: Sequence[Event]
    gap: bool = False
    """The front fell behind, so samples before these were not sent. The record has them."""


@dataclass(frozen=True)
class Call:
    number: int
    command: Command


@dataclass(frozen=True)
class Answer:
    """It follows an update that shows the command's effect."""

    number: int
    refusal: Refusal | None


@dataclass(frozen=True)
class Heard:
    """A client made a request, which renews its lease."""

    client: str


@dataclass(frozen=True)
class Ready:
    """The front serves."""

    details: Mapping[str, Any]


@dataclass(frozen=True)
class Failed:
    """The front cannot serve; the message has the mend."""

    message: str
