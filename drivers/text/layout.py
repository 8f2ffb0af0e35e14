"""The `[text]` table of a profile."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.channels import Measurement
from drivers.layout import Layout
from drivers.settings import Pause, PollPeriod, Rate
from drivers.stream.layout import Rates
from drivers.text.template import Template


class TextLayout(Layout):
    """A sensor that sends lines, either when asked or unprompted."""

    line: Annotated[str, Field(min_length=1, max_length=200)]
    """What a line looks like, with each input's name in braces: "T={torque:.2f} Nm"."""
    end: Literal["\r", "\n", "\r\n"] = "\r\n"
    """How the emulator ends a line. The driver takes any of them."""
    units: dict[Annotated[str, Field(min_length=1)], Annotated[float, Field(gt=0)]] = Field(
        default={}
    )
    """For a line with {unit}: the factor that each spelling stands for."""
    request: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """What asks for a line, with its own ending. It must change nothing in the sensor."""
    live_request: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """For a gauge whose `request` gives the display, perhaps a held peak: what to try first."""
    over_range: tuple[Annotated[str, Field(min_length=1, max_length=100)], ...] = ()
    """Words that it sends in place of a reading when it is beyond its range, such as OVER."""
    poll_period: PollPeriod = 0.05
    """The time between two requests."""
    pause: Pause = 0.0
    """The silence that it needs before a request."""
    unknown_reply: str = ""
    """What the emulator answers to any other request."""
    rate: Rate | None = None
    """Lines per second, if it sends them unprompted."""
    rates: Rates = Field(default={})
    """The same, where it depends on the baud."""
    input: Annotated[dict[str, Measurement], Field(min_length=1, max_length=16)]
    """The scale of each number in the line."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if [bool(self.request), bool(self.rate), bool(self.rates)].count(True) != 1:
            raise ValueError("give one of request (it is asked), rate or rates (it is not)")
        if self.live_request and not self.request:
            raise ValueError("live_request needs a request to fall back on; give that too")
        self.template()
        return self

    def template(self) -> Template:
        return Template(self.line, list(self.input), self.units, self.over_range)

    @property
    def streaming(self) -> Self | None:
        return None if self.request else self

    @property
    def search(self) -> Literal["listen"] | None:
        return None if self.request else "listen"

    @property
    def frame_size(self) -> int:
        """The length of a line of zeros."""
        return len(self.template().write([0.0] * len(self.input))) + len(self.end)

    @property
    def input_channels(self) -> dict[str, Measurement]:
        return self.input
