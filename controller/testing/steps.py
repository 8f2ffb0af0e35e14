"""The steps that a test is made of, and their order. Each pass of a `repeat` is a cycle."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, model_validator

from controller.model import Duration, Reading, Settings, Timeout
from controller.testing.faults import Clear, Inject
from controller.testing.outside import Expect, Press, Turn
from knitrig_ground.errors import KeyMistake

MOST_STEPS = 10_000_000
MOST_REPEATS = 1_000_000


class Command(Settings):
    """`{ do = "start" }`: give a command and wait until it is carried out."""

    do: Literal["start", "stop", "abort", "reset"]
    """The command."""


class Hold(Settings):
    """`{ hold = "0.5 s" }`: let time pass."""

    hold: Duration
    """For how long."""


class Wait(Settings):
    """`{ wait = "speed", above = "1350 rpm", timeout = "2 s" }`: wait for an input."""

    wait: str
    """The input."""
    above: Reading | None = None
    """Until it is above this, signed. For a switch, write 0.5."""
    below: Reading | None = None
    """Until it is below this, signed."""
    lasting: Duration = 0.0
    """For at least this long."""
    timeout: Timeout = 10.0
    """The test fails if that has not happened by then."""
    if_above: Reading | None = None
    """Wait only if it is now above this: with `below`, a pause to cool."""

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("there is nothing to wait for; add above or below")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise KeyMistake("below", "no value can meet both; make it greater than above")
        if self.if_above is not None and (self.below is None or self.below > self.if_above):
            raise KeyMistake(
                "if_above", "it begins a pause to cool; give a below that is no higher"
            )
        if self.lasting >= self.timeout:
            raise KeyMistake("lasting", f"it cannot fit in {self.timeout:g} s; lengthen timeout")
        return self


class Set(Settings):
    """`{ set = "load", to = "1.5 A", over = "2 s" }`: set an auxiliary or a setpoint."""

    set: str
    """The output."""
    to: bool | Reading | None = None
    """True or false for an auxiliary; a value for a setpoint."""
    over: Duration = 0.0
    """Ramp there from the present value in this time."""
    table: tuple[tuple[Duration, Reading], ...] = Field(default=(), max_length=10_000)
    """In place of `to`: `[[time, value], ...]`, counted from this step, and linear between."""
    background: bool = False
    """Go on to the next step at once. A stop ends the ramp or table where it is."""

    @model_validator(mode="after")
    def _has_one_course(self) -> Self:
        if self.to is None and not self.table:
            raise ValueError("there is nothing to set it to; add to or table")
        if self.table and (self.to is not None or self.over):
            raise KeyMistake("table", "it has its own values and times; remove to and over")
        if any(a[0] > b[0] for a, b in pairwise(self.table)):
            raise KeyMistake("table", "its times go backwards; put the earliest first")
        return self

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """Its course as a table."""
        return self.table if self.to is None else ((self.over, self.to),)


class Ask(Settings):
    """`{ ask = "Does the belt run true?" }`: a question for the operator; no fails the test."""

    ask: str = Field(min_length=1, max_length=1000)
    """The question. In a simulation with nobody to ask, yes is assumed, and the record says so."""
    timeout: Timeout = 600.0
    """The test fails if there is no answer by then."""


class ExpectTrip(Settings):
    """`{ expect_trip = "overload" }`: the rig must trip, now or during the step before."""

    expect_trip: str
    """The cause, or "any"."""
    within: Timeout = 10.0
    """The most time from the last injected fault, or else from this step, to the trip."""
    safe: bool = True
    """Whether the controller must then confirm the safe state, or must fail to.

    A run cannot pass if it ends unconfirmed, so follow `safe = false` with a `clear` step.
    """


def _by_key(*kinds: str) -> Discriminator:
    """Tells a step by the key that it has."""

    def kind(step: Any) -> str | None:
        keys = step if isinstance(step, dict) else getattr(step, "__dict__", ())
        return next((kind for kind in kinds if kind in keys), None)

    message = f"not a step that can stand here; write a table with one of: {', '.join(kinds)}"
    return Discriminator(kind, custom_error_type="step", custom_error_message=message)


_KINDS: tuple[str, ...] = ("do", "hold", "wait", "set", "ask", "inject", "clear", "expect_trip")
_KINDS += ("press", "turn", "expect")
_Single = (
    Annotated[Command, Tag("do")]
    | Annotated[Hold, Tag("hold")]
    | Annotated[Wait, Tag("wait")]
    | Annotated[Set, Tag("set")]
    | Annotated[Ask, Tag("ask")]
    | Annotated[Inject, Tag("inject")]
    | Annotated[Clear, Tag("clear")]
    | Annotated[ExpectTrip, Tag("expect_trip")]
    | Annotated[Press, Tag("press")]
    | Annotated[Turn, Tag("turn")]
    | Annotated[Expect, Tag("expect")]
)
SingleStep = Annotated[_Single, _by_key(*_KINDS)]


class Repeat(Settings):
    """`{ repeat = 100, steps = [...] }`: endurance cycles."""

    repeat: int = Field(ge=1, le=MOST_REPEATS)
    """How many times."""
    steps: tuple[SingleStep, ...] = Field(min_length=1, max_length=10_000)
    """One cycle. It cannot hold another repeat."""


Step = Annotated[_Single | Annotated[Repeat, Tag("repeat")], _by_key(*_KINDS, "repeat")]


def count_steps(steps: Sequence[Step]) -> int:
    """How many steps will be carried out."""
    return sum(s.repeat * count_steps(s.steps) if isinstance(s, Repeat) else 1 for s in steps)


def written_steps(steps: Sequence[Step]) -> Iterator[tuple[tuple[str | int, ...], Step]]:
    """Each step once, with its path in the test's table."""
    for index, step in enumerate(steps):
        yield ("steps", index), step
        if isinstance(step, Repeat):
            yield from ((("steps", index, *at), inner) for at, inner in written_steps(step.steps))


def injects_faults(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, Inject) for _, step in written_steps(steps))


class Scheduled(NamedTuple):
    step: Step
    number: int
    """Among all the steps of the test, from 1."""
    opens: int | None = None
    """The block, if a cycle begins with this step. Each repeat is one, counted from 1."""
    closes: bool = False


def blocks(steps: Sequence[Step]) -> list[int]:
    """How many cycles each has."""
    return [step.repeat for step in steps if isinstance(step, Repeat)]


def turns(steps: Sequence[Step], done: int = 0) -> Iterator[Scheduled]:
    """The first `done` cycles are left out, but not what sets the bench up for the rest."""
    number = block = 0
    for step in steps:
        if not isinstance(step, Repeat):
            yield Scheduled(step, number := number + 1)
            continue
        skipped = min(done, step.repeat)
        block, done, number = block + 1, done - skipped, number + skipped * len(step.steps)
        if skipped:
            lasting = {name: each for each in step.steps if (name := getattr(each, "set", None))}
            yield from (Scheduled(each, number) for each in lasting.values())
        for _ in range(step.repeat - skipped):
            for place, each in enumerate(step.steps, 1):
                number += 1
                yield Scheduled(
                    each, number, block if place == 1 else None, place == len(step.steps)
                )
