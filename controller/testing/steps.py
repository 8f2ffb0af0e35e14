"""The steps that a test is made of."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from controller.model import Duration, Settings


class Command(Settings):
    """`{ do = "start" }`: give a command and wait until it is carried out."""

    do: Literal["start", "stop"]
    """The command."""


class Hold(Settings):
    """`{ hold = "0.5 s" }`: let time pass."""

    hold: Duration
    """For how long."""


_KINDS = ("do", "hold")


def _kind(step: Any) -> str | None:
    keys = step if isinstance(step, dict) else getattr(step, "__dict__", ())
    return next((kind for kind in _KINDS if kind in keys), None)


Step = Annotated[
    Annotated[Command, Tag("do")] | Annotated[Hold, Tag("hold")],
    Discriminator(
        _kind,
        custom_error_type="step",
        custom_error_message=f"not a step; write a table with one of the keys {', '.join(_KINDS)}",
    ),
]
