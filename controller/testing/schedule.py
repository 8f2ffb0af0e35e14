"""The order in which a test's steps are taken. Each pass of a `repeat` is a cycle."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.testing.steps import Repeat, Step


class Turn(NamedTuple):
    step: Step
    number: int
    """Among all the steps of the test, from 1."""
    opens: int | None = None
    """The block, if a cycle begins with this step. Each repeat is one, counted from 1."""
    closes: bool = False


def blocks(steps: Sequence[Step]) -> list[int]:
    """How many cycles each has."""
    return [step.repeat for step in steps if isinstance(step, Repeat)]


def turns(steps: Sequence[Step], done: int = 0) -> Iterator[Turn]:
    """The first `done` cycles are left out, but not what sets the bench up for the rest."""
    number = block = 0
    for step in steps:
        if not isinstance(step, Repeat):
            yield Turn(step, number := number + 1)
            continue
        skipped = min(done, step.repeat)
        block, done, number = block + 1, done - skipped, number + skipped * len(step.steps)
        if skipped:
            lasting = {name: each for each in step.steps if (name := getattr(each, "set", None))}
            yield from (Turn(each, number) for each in lasting.values())
        for _ in range(step.repeat - skipped):
            for place, each in enumerate(step.steps, 1):
                number += 1
                yield Turn(each, number, block if place == 1 else None, place == len(step.steps))
