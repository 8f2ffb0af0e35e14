"""The arguments that `tune` and `sweep` share."""

from collections.abc import Sequence
from typing import Annotated, Literal

import typer

During = Annotated[
    Literal["start", "stop", "both"] | None,
    typer.Option(help="Whose peak counts. By default, what is varied decides."),
]
Loads = Annotated[
    list[str] | None,
    typer.Option(
        "--load",
        metavar="CHANNEL",
        help="A torque whose peak counts. By default, the shafts that the rig senses.",
    ),
]


def by_path(option: str, texts: Sequence[str] | None, example: str = "") -> dict[str, str]:
    """PATH=TEXT pairs. With an `example` to show, the text may not be left out."""
    from rig_configs.errors import InputError, Problem, shown

    found: dict[str, str] = {}
    for text in texts or ():
        path, _, written = (part.strip() for part in text.partition("="))
        if example and not written:
            raise InputError(
                Problem(f"{shown(text)} has no value; write it as in {example}", option)
            )
        if path in found:
            raise InputError(Problem("is named twice; name it once", option, key=path))
        found[path] = written
    return found
