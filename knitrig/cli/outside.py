"""The options that put someone else's controller in the loop, for `run`, `serve` and `emulate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from knitrig.bench.options import LOOPBACK, Outside
from knitrig.cli.options import Texts, pairs, taking
from knitrig.cli.output import warn

if TYPE_CHECKING:
    from drivers.emulators.serving import Reach

Flag = Annotated[
    bool, typer.Option("--outside", help="Be the machine and the referee for another controller.")
]
Exec = Annotated[
    str | None,
    taking("COMMAND", "Start that controller, with each port in KNITRIG_BUS_<NAME>.", "--exec"),
]
Write = Annotated[
    Path | None, taking("FILE", "Once ready, write a copy of the rig with the emulated ports.")
]
Listen = Annotated[
    str, taking("ADDRESS", "Where the emulated TCP ports listen; 0.0.0.0 is everywhere.")
]
Buses = Annotated[
    Texts,
    taking("NAME=PORT", "Serve a bus on this TCP port's number, or real serial port.", "--bus"),
]


def reach_from(listen: str, buses: Texts) -> "Reach":
    """It gives the warning for an address that other computers can reach."""
    from drivers.emulators.serving import Reach

    reach = Reach(listen, pairs("--bus", buses, "io=5020"))
    if reach.warning:
        warn(f"Warning: {reach.warning}")
    return reach


def outside_from(
    wanted: bool, command: str | None, write: Path | None, listen: str, buses: Texts
) -> Outside | None:
    if not wanted:
        given = {"exec": command is not None, "write": write, "bus": buses}
        for flag, value in (given | {"listen": listen != LOOPBACK}).items():
            if value:
                raise typer.BadParameter(f"--{flag} is for another's controller; add --outside")
        return None
    reach = reach_from(listen, buses)
    on_ready = None if command else say_ports
    return Outside(
        command=command, write=write, listen=reach.listen, buses=reach.buses, on_ready=on_ready
    )


def say_ports(ports: Mapping[str, str]) -> None:
    for name, port in ports.items():
        warn(f"Bus {name}: {port}")
    warn("Ready for the controller.")
