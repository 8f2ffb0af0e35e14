"""The arguments that `tune` and `sweep` share."""

from typing import Annotated, Literal

import typer

from knitrig.cli.options import taking

During = Annotated[
    Literal["start", "stop", "both"] | None,
    typer.Option(help="Whose peak counts. By default, what is varied decides."),
]
Loads = Annotated[
    list[str] | None,
    taking(
        "CHANNEL",
        "A torque whose peak counts. By default, the shafts that the rig senses.",
        "--load",
    ),
]
