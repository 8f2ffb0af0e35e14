"""The `[board]` table of a profile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.layout import Layout
from drivers.settings import Pause


class BoardLayout(Layout):
    """A relay board that has a serial port to itself."""

    protocol: Literal["lcus", "numato"]
    """The commands that it takes."""
    count: Annotated[int, Field(ge=1, le=32)]
    """How many relays it has. They are outputs 1, 2 and so on."""
    pause: Pause = 0.0
    """The silence that it needs before a command."""
    status_query: bool = False
    """For an LCUS board: it answers the byte FF with a line like `CH1: ON` for each relay."""

    @model_validator(mode="after")
    def _fits_the_protocol(self) -> Self:
        if self.status_query and self.protocol != "lcus":
            raise ValueError("only an LCUS board has a status_query; remove it")
        return self

    @property
    def output_channels(self) -> tuple[str, ...]:
        return tuple(str(n + 1) for n in range(self.count))

    @property
    def has_read_back(self) -> bool:
        return self.protocol == "numato" or self.status_query
