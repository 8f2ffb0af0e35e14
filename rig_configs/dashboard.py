"""The `[dashboard]` table: what an operator may do."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from controller.language import Language
from controller.model import Duration, Settings, Speed, Timeout
from knitrig_ground.errors import KeyMistake


class DashboardSettings(Settings):
    """Each pair is the least and the most that an operator may set. Equal values lock a setting."""

    lease: Annotated[Timeout, Field(ge=0.2, le=600)] = 10.0
    """A client that is silent for this long loses control, and a machine started by hand stops."""
    require_permit: bool = False
    """Every start over HTTP needs the `permit` switch, as a tunnel can look local."""
    delay: tuple[Duration, Duration] | None = None
    """For `start.delay`; by default 0 to 1 s, or to twice the rig's."""
    speed: tuple[Speed, Speed] | None = None
    """For `start.speed`; by default half the rig's to the rig's."""
    run_up: tuple[Timeout, Timeout] | None = None
    """For `start.run_up`; by default half to twice the rig's."""
    lead: tuple[Duration, Duration] | None = None
    """For `stop.lead`; by default 0 to 0.25 s, or to twice the rig's."""
    timeout: tuple[Timeout, Timeout] | None = None
    """For `stop.timeout`; by default half to twice the rig's."""
    ranges: dict[str, tuple[Any, Any]] = Field(default_factory=dict)
    """For plugins' keys, as `"start.soft.gap" = ["50 ms", "0.2 s"]`; by default half to twice."""
    names: dict[str, str | dict[Language, str]] = Field(default_factory=dict)
    """What the page and reports call an input, output, part or key: a text, or `en` and `uk`."""

    @model_validator(mode="after")
    def _ascend(self) -> Self:
        for key, pair in self:
            if isinstance(pair, tuple) and pair[0] > pair[1]:
                raise KeyMistake(key, "the least comes first; swap the two")
        return self
