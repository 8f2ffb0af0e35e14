"""The `[stream]` table of a profile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.channels import Input
from drivers.settings import Baud, Setting

FRAME_FIELDS = {"dyn-200": ("torque", "speed")}
"""The inputs that each kind of frame carries, in its order."""


class StreamLayout(Setting):
    """What a streaming sensor sends, and how often."""

    frame: Literal["dyn-200"]
    """The kind of frame."""
    rates: Annotated[dict[Baud, Annotated[float, Field(ge=0.1, le=1e5)]], Field(min_length=1)]
    """Samples per second at each baud that it takes."""
    input: dict[str, Input]
    """The scale of each field of the frame."""

    @model_validator(mode="after")
    def _fits_the_frame(self) -> Self:
        if set(self.input) != set(fields := FRAME_FIELDS[self.frame]):
            raise ValueError(f"the inputs do not fit this frame; give {' and '.join(fields)}")
        return self

    @property
    def output_channels(self) -> tuple[str, ...]:
        return ()

    @property
    def input_channels(self) -> dict[str, Input]:
        """In the order of the frame."""
        return {name: self.input[name] for name in FRAME_FIELDS[self.frame]}

    @property
    def has_read_back(self) -> bool:
        return False
