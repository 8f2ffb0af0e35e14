"""What a strategy is, what it may know, and the two registries."""

import inspect
from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from controller.model import Duration, Settings, Speed, Timeout
from controller.strategies.orders import Orders
from knitrig_ground.open_table import NameIn, OpenTable
from knitrig_ground.registry import Registry
from knitrig_ground.sentences import saying


class Strategy(Settings):
    """A way to start or stop. Its fields are its settings, under `[start.NAME]` or `[stop.NAME]`.

    `plan` is a generator of `Switch`, `Wait` and `Listen`. Once it ends, the controller waits
    for the machine to reach its speed, or to stand still.
    """

    needs: ClassVar[tuple[str, ...]] = ()
    """The outputs and inputs that a rig must have for it."""

    @abstractmethod
    def plan(self, drive: "DriveFacts") -> Orders:
        """What to switch and what to wait for."""


def is_shipped(strategy: Strategy) -> bool:
    return type(strategy).__module__.startswith(f"{__package__}.")


def _vet(name: str, thing: Any) -> None:
    if not (isinstance(thing, type) and issubclass(thing, Strategy)):
        raise TypeError("is not a subclass of knitrig.Strategy; give the class itself")
    takes = inspect.signature(thing.plan).parameters
    if not inspect.isgeneratorfunction(thing.plan) or len(takes) != 2:
        raise TypeError("needs a `def plan(self, drive)` with `yield` in it")
    if name in StartSettings.model_fields | StopSettings.model_fields:
        raise TypeError("is named like a key of [start] or [stop]; choose another name")


STARTS: Registry[type[Strategy]] = Registry("start strategy", "knitrig.starts", _vet)
STOPS: Registry[type[Strategy]] = Registry("stop strategy", "knitrig.stops", _vet)


def register_start(name: str, strategy: type[Strategy]) -> None:
    """Let `start.mode` name a strategy. A package can use the entry points `knitrig.starts`."""
    STARTS.register(name, strategy)


def register_stop(name: str, strategy: type[Strategy]) -> None:
    """Let `stop.mode` name a strategy. A package can use the entry points `knitrig.stops`."""
    STOPS.register(name, strategy)


class _Modes(Settings, OpenTable):
    """A table whose `mode` names a strategy, with a table for each that has settings of its own."""

    model_config = ConfigDict(extra="allow")
    strategies: ClassVar[Registry[type[Strategy]]]
    mode: str

    @classmethod
    def added_keys(cls) -> Mapping[str, Any]:
        return {name: kind for name, kind in cls.strategies.items() if kind.model_fields}

    @classmethod
    def implied_keys(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        mode = data.get("mode")
        return {mode: {}} if isinstance(mode, str) and mode in cls.added_keys() else {}

    @classmethod
    def modes_for(cls, wired: Collection[str]) -> list[str]:
        """Those that a rig with these outputs and inputs can use."""
        return [name for name, kind in cls.strategies.items() if set(kind.needs) <= set(wired)]

    def with_number(self, key: str, value: float) -> Self:
        """A quick copy with one value changed, such as `delay` or `three-step.gap`."""
        mode, _, inner = key.partition(".")
        if not inner:
            return self.model_copy(update={key: value})
        settings = {**dict(self.added.get(mode, ())), inner: value}
        return self.model_copy(update={mode: self.strategies[mode].model_validate(settings)})

    @property
    def strategy(self) -> Strategy:
        found: Strategy = self.added.get(self.mode) or self.strategies[self.mode]()
        return found


class StartSettings(_Modes):
    """The `[start]` table."""

    strategies = STARTS
    mode: Annotated[str, NameIn(STARTS)] = "direct"
    """`direct` switches all on together; `on-torque` finds the delay from the sensed torque."""
    delay: Duration | None = None
    """From section 1 to section 2, in a `two-section` start."""
    lag: Duration | None = None
    """For `on-torque` with backlash: from a command to the clutch's torque at the sensor."""
    crest_timeout: Timeout = 1.0
    """An `on-torque` start that finds no crest within this time is a fault."""
    speed: Speed | None = None
    """The start is over at this speed."""
    run_up: Timeout = 5.0
    """A start that takes longer is a fault. With no speed to reach, it is over after this time."""
    brake_release: Duration = 0.25
    """The time that a spring-applied brake gets to let go."""

    @model_validator(mode="after")
    def _delay_fits(self) -> Self:
        if self.mode != "two-section":
            return self
        if self.delay is None:
            raise ValueError(
                saying('a two-section start needs a delay; add one, such as delay = "150 ms"')
            )
        if self.delay >= self.run_up:
            raise ValueError(
                saying(
                    "the delay of {delay:g} s is not within run_up, {run_up:g} s; "
                    'a bare number is in seconds, so write milliseconds as "142 ms"',
                    delay=self.delay,
                    run_up=self.run_up,
                )
            )
        return self


class StopSettings(_Modes):
    """The `[stop]` table."""

    strategies = STOPS
    mode: Annotated[str, NameIn(STOPS)] = "coast"
    """`brake` leaves the clutch in; `disengage` opens it, so the brake has less to stop."""
    lead: Annotated[Duration, Field(le=10)] = 0.03
    """From cutting the drive to applying the brake."""
    timeout: Timeout = 5.0
    """A stop that takes longer is a fault. With no speed input, it is over after this time."""
    unwind: Literal["wait", "pulse"] = "wait"
    """`pulse` bleeds the twist away with short releases of the brake; `wait` lets it ring."""
    most_pulses: int = Field(default=10, ge=1, le=100)
    """After so many, what is left rings down. Each operates the brake's relay twice."""
    first_pulse: Annotated[Duration, Field(le=0.5)] = 0.02
    """The first release. The others are found from what each one does."""
    pulse_settle: Annotated[Duration, Field(ge=0.02, le=2)] = 0.1
    """The least time for which the brake holds between two; over twice its time to grip."""


class DriveFacts(NamedTuple):
    """All that a strategy is told. Of the plant it is told nothing."""

    start: StartSettings
    """The `[start]` table."""
    stop: StopSettings
    """The `[stop]` table."""
    outputs: tuple[str, ...]
    """The outputs that it can switch."""
    inputs: tuple[str, ...]
    """The inputs that it can listen to."""
    unwound: float
    """The torque that counts as none: `safety.unwound`."""
    notice: float
    """How long before its time a timed `Switch` must be yielded, for the bus to keep that time."""

    def longest(self, kind: str) -> float:
        """The time within which a start's or a stop's strategy must be over."""
        return self.start.run_up if kind == "start" else self.stop.lead + self.stop.timeout


def notice_for(needed: float) -> float:
    """From what the bus needs. The next samples may come 5 ms later."""
    return max(0.025, needed + 0.005)
