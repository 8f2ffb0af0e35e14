"""What happens in a run, a class for each kind.

Listeners, records and the wire carry an event as its `kind` and `data`; `typed` makes it again.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar, Literal, Protocol, Self, dataclass_transform

Edge = Literal["begin", "end"]
Phrase = dict[str, Any]
"""The `key` of a text and the facts that fill it, from which any language makes its words."""

KINDS: dict[str, type["Event"]] = {}


class Sink(Protocol):
    def event(self, time: float, kind: str, data: Mapping[str, Any]) -> None: ...


class Source(Protocol):
    def events(self, kind: str) -> Iterable[tuple[float, str, Mapping[str, Any]]]: ...


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Event:
    """Each subclass is a frozen dataclass, and names its kind: `class Lap(Event, kind="lap")`."""

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        dataclass(frozen=True)(cls)
        if kind:
            cls.kind = kind
            KINDS.setdefault(kind, cls)

    @property
    def data(self) -> dict[str, Any]:
        """The fields, but for optional ones that are None."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {f.name: value for f, value in values if value is not None or f.default is MISSING}

    def tell(self, journal: Sink, time: float) -> None:
        journal.event(time, self.kind, self.data)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Keys that a later version added are passed over."""
        return cls(**{key: data[key] for key in cls.__dataclass_fields__ if key in data})

    @classmethod
    def within(cls, record: Source) -> Iterator[tuple[float, Self]]:
        """A record's events of this kind, each after its time."""
        return ((time, cls.from_data(data)) for time, _, data in record.events(cls.kind))


def typed(kind: str, data: Mapping[str, Any]) -> Event | None:
    """None for an event that this version does not know. Whoever passes events on keeps it."""
    try:
        return KINDS[kind].from_data(data)
    except (KeyError, TypeError):
        return None


class Switched(Event, kind="switch"):
    output: str
    on: bool


class Adjusted(Event, kind="setpoint"):
    """A setpoint's device has acknowledged a value, in SI. A ramp has one for each of its steps."""

    output: str
    value: float
    unit: str


class Entered(Event, kind="state"):
    state: str


class PhaseEdge(Event, kind="phase"):
    phase: str
    edge: Edge


class Fault(Event, kind="fault"):
    """Why the rig was stopped: a short name, what was seen, and what to do about it."""

    cause: str
    message: str
    advice: str
    detail: Phrase | None = field(default=None, compare=False)


class DoubtEdge(Event, kind="doubt"):
    input: str
    why: str
    side: int
    level: float | None
    edge: Edge


class WarningEdge(Event, kind="warning"):
    """A `[warning.NAME]` limit was passed, or is kept again."""

    name: str
    input: str
    edge: Edge
    message: str
    detail: Phrase | None = None


class Note(Event, kind="note"):
    message: str
    detail: Phrase | None = None


class EmulatorFound(Event, kind="emulator"):
    mode: str
    emulated: list[str]


class StepBegun(Event, kind="step"):
    text: str
    number: int | None = None
    of: int | None = None
    detail: Phrase | None = field(default=None, compare=False)


class CampaignPlanned(Event, kind="campaign"):
    """The cycles to come, and the columns of their rows."""

    planned: int
    mode: str
    """As it was asked for."""
    units: dict[str, str]
    checks: dict[str, dict[str, Any]]
    """What each check's column measures."""
    limits: dict[str, list[float | None]]
    stops: list[str]
    done: int = 0
    first_failed: int | None = None
    drifts: dict[str, tuple[float, int]] = field(default_factory=dict)
    """A check's `drift` and `drift_from`."""


class CycleEdge(Event, kind="cycle_edge"):
    cycle: int
    edge: Edge


class CycleDone(Event, kind="cycle"):
    """A whole cycle's row. `start` and `end` are times in the record of the run that made it."""

    cycle: int
    block: int
    start: float
    end: float
    figures: dict[str, float | None]
    failed: dict[str, str]
    """Why, by check."""
    failed_detail: dict[str, Phrase | None] | None = field(default=None, compare=False)


class StepJudged(Event, kind="outcome"):
    name: str
    passed: bool
    message: str
    value: float | None = None
    max: float | None = None
    unit: str | None = None
    detail: Phrase | None = field(default=None, compare=False)
    name_detail: Phrase | None = field(default=None, compare=False)


class Injection(Event, kind="injection"):
    fault: str
    target: str
    amount: float
    on: bool


class TripExpected(Event, kind="expected"):
    cause: str
    safe: bool


class Breach(Event, kind="breach"):
    """An outside controller broke a rule for longer than its reaction time."""

    rule: str


class SectionDelay(Event, kind="section_delay"):
    delay: float


class Reaction(Event, kind="reaction"):
    """An outside controller had the drive off this long after an injected fault."""

    fault: str
    target: str
    after: float


class Printed(Event, kind="printed"):
    """Output of an outside controller's program."""

    text: str


class Commanded(Event, kind="command"):
    command: str
    client: str
    via: str
    arguments: Mapping[str, Any]
    refused: str | None


class RunJudged(Event, kind="verdict"):
    """Only a station tells it, once the record is closed."""

    test: str | None
    verdict: str | None
    record: str | None
