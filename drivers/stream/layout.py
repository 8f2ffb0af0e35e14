"""The `[stream]` table of a profile."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.channels import Measurement
from drivers.layout import Layout
from drivers.marks import Ends
from drivers.settings import Baud, Rate

Rates = dict[Baud, Rate]
_DYN_200_FIELDS = {"torque": (-0xFFFF, 0xFFFF), "speed": (-math.inf, 0x7FFF)}


class StreamInput(Measurement):
    """A number in each frame."""

    channel: Annotated[int, Field(ge=1, le=16)] = 1
    """For a GSV-8: its place among the values of a frame."""


class StreamLayout(Layout):
    """What a streaming sensor sends, and how often."""

    frame: Literal["dyn-200", "gsv-8"]
    """The kind of frame."""
    rate: Rate | None = None
    """Samples per second."""
    rates: Rates = Field(default={})
    """The same, where it depends on the baud."""
    input: Annotated[dict[str, StreamInput], Field(min_length=1)]
    """The scale of each field of the frame."""

    @model_validator(mode="after")
    def _fits_the_frame(self) -> Self:
        if bool(self.rate) == bool(self.rates):
            raise ValueError("say how often it sends; give either rate or rates")
        if self.frame == "dyn-200" and set(self.input) != set(_DYN_200_FIELDS):
            raise ValueError("the inputs do not fit this frame; give torque and speed")
        channels = {each.channel for each in self.input.values()}
        if self.frame == "gsv-8" and len(channels) < len(self.input):
            raise ValueError("two inputs share a channel; give each its own")
        return self

    def ends(self, channel: str) -> Ends:
        """The ends of an input's scale: its own, or else those of its field in the frame."""
        low, high = self.input[channel].ends
        least, most = _DYN_200_FIELDS[channel] if self.frame == "dyn-200" else (low, high)
        return max(low, least), min(high, most)

    def span(self, channel: str) -> Ends:
        low, high = self.ends(channel)
        return max(low, 0) if (self.frame, channel) == ("dyn-200", "speed") else low, high

    @property
    def streaming(self) -> Self:
        return self

    @property
    def search(self) -> Literal["listen"] | None:
        return "listen" if self.frame == "dyn-200" else None  # A GSV-8 has to be asked.

    @property
    def frame_size(self) -> int:
        """The least length of a frame."""
        if self.frame == "dyn-200":
            return 6
        return 4 + 4 * max(each.channel for each in self.input.values())

    @property
    def input_channels(self) -> dict[str, StreamInput]:
        """In the order of the frame."""
        if self.frame == "dyn-200":
            return {name: self.input[name] for name in _DYN_200_FIELDS}
        return dict(sorted(self.input.items(), key=lambda item: item[1].channel))
