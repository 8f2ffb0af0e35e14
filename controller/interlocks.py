"""A rig's own interlocks: this output needs that one, and these exclude each other."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from controller.model import Settings
from knitrig_ground.sentences import saying

On = Mapping[str, bool | None]
"""Whether each output is on; None where it may be either. A setpoint is off at its safe value."""


class InterlockSettings(Settings):
    """An `[interlock.NAME]` table. A setpoint counts as on while it is away from its safe value."""

    output: str
    """An auxiliary, a setpoint or a role."""
    needs: tuple[str, ...] = Field(default=(), max_length=64)
    """It may be on only while all of these are."""
    excludes: tuple[str, ...] = Field(default=(), max_length=64)
    """It may never be on together with one of these."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.needs and not self.excludes:
            raise ValueError('it forbids nothing; add needs or excludes, as in needs = ["fan"]')
        return self


class Rule(NamedTuple):
    """One pair of outputs in an interlock."""

    interlock: str
    output: str
    relation: str
    """`needs` or `excludes`."""
    other: str

    def may_be_broken(self, on: On) -> bool:
        allowed = self.relation == "needs"
        return on[self.output] is not False and on[self.other] is not allowed

    def is_broken(self, on: On) -> bool:
        return bool(on[self.output]) and on[self.other] is (self.relation == "excludes")

    def binds(self, name: str) -> bool:
        """Whether it can keep this output from coming on."""
        return name == self.output or (name == self.other and self.relation == "excludes")

    def __str__(self) -> str:
        if self.relation == "needs":
            return saying(
                "{output} needs {other} (interlock.{interlock})",
                output=self.output,
                other=self.other,
                interlock=self.interlock,
            )
        return saying(
            "{output} excludes {other} (interlock.{interlock})",
            output=self.output,
            other=self.other,
            interlock=self.interlock,
        )


def rules_of(interlocks: Mapping[str, InterlockSettings]) -> Iterator[Rule]:
    for name, table in interlocks.items():
        yield from (Rule(name, table.output, "needs", other) for other in table.needs)
        yield from (Rule(name, table.output, "excludes", other) for other in table.excludes)
