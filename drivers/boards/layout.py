"""The `[board]` table of a profile."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.channels import Input
from drivers.settings import Pause, Setting


class BoardLayout(Setting):
    """A relay board that has a serial port to itself."""

    protocol: Literal["lcus", "numato"]
    """The commands that it takes."""
    count: Annotated[int, Field(ge=1, le=32)]
    """How many relays it has. They are outputs 1, 2 and so on."""
    pause: Pause = 0.0
    """The silence that it needs before a command."""

    @property
    def output_channels(self) -> tuple[str, ...]:
        return tuple(str(n + 1) for n in range(self.count))

    @property
    def input_channels(self) -> dict[str, Input]:
        return {}

    @property
    def has_read_back(self) -> bool:
        return self.protocol == "numato"
