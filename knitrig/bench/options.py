"""How a run is made, apart from what the rig file says."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import checked_seed, several
from knitrig_ground.errors import InputError, Problem, not_a_choice

Mode = Literal["virtual", "realtime", "hardware"]
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, kw_only=True)
class Outside:
    """How a controller that is not knitrig's reaches the simulated machine."""

    command: str | None = None
    """A shell command that starts it, as for `--exec`."""
    listen: str = LOOPBACK
    """The address of the TCP ports. Modbus has no authentication: trust all who can reach it."""
    buses: Mapping[str, int | str] = field(default_factory=dict)
    """By bus, a TCP port's number or a real serial port; else a free port or a pty."""
    write: str | os.PathLike[str] | None = None
    """Where to write a copy of the rig with the ports, once they are ready."""
    on_ready: Callable[[Mapping[str, str]], object] | None = None
    """Called in a thread with each bus's port, once they are ready."""

    def __post_init__(self) -> None:
        command = self.command
        if command is not None and not (isinstance(command, str) and command.strip()):
            message = 'is not a command; give a line for the shell, as in "python plc.py"'
            raise InputError(Problem(message, Argument("command")))


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of `knitrig run`."""

    mode: Mode = "virtual"
    """`virtual`, `realtime` or `hardware`."""
    out: str | os.PathLike[str] = "runs"
    """The folder for the record."""
    seed: int = 0
    """Seeds the emulators' noise."""
    operator: str = ""
    """Who ran it."""
    serial: str = ""
    """The serial number of the machine under test."""
    notes: str = ""
    """A remark for the record."""
    traffic: bool = False
    """Record every byte on the wires too."""
    inject: Sequence[str] = ()
    """Faults to arm, written as for `--inject`: "jam@running"."""
    resume: str | os.PathLike[str] | None = None
    """The record of a campaign that was cut short, to go on after its last whole cycle."""
    outside: Outside | None = None
    """Be machine and referee for someone else's controller. The mode is then `realtime`."""

    def __post_init__(self) -> None:
        # Nothing but the exact word may lead to hardware.
        if self.mode not in get_args(Mode):
            raise InputError(Problem(not_a_choice(self.mode, get_args(Mode)), Argument("mode")))
        if self.outside is not None:
            if not isinstance(self.outside, Outside):
                raise InputError(Problem("pass knitrig.Outside(...)", Argument("outside")))
            if self.mode == "hardware":
                message = "an outside controller is judged against the simulated machine"
                raise InputError(Problem(f"{message}; leave this out", Argument("mode")))
            object.__setattr__(self, "mode", "realtime")
        object.__setattr__(self, "seed", checked_seed(self.seed))
        object.__setattr__(self, "inject", several(self.inject))
        for label in ("operator", "serial", "notes"):  # A serial number is often passed as one.
            given = getattr(self, label)
            object.__setattr__(self, label, "" if given is None else str(given))


def checked_options(given: object) -> RunOptions:
    if given is not None and not isinstance(given, RunOptions):
        message = f"cannot be a {type(given).__name__}; pass knitrig.RunOptions(...)"
        raise InputError(Problem(message, "options"))
    return given or RunOptions()
