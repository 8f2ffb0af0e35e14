"""How a run is made, apart from what the rig file says."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import checked_seed, several
from knitrig_ground.errors import InputError, Problem, not_a_choice

Mode = Literal["virtual", "realtime", "hardware"]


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

    def __post_init__(self) -> None:
        # Nothing but the exact word may lead to hardware.
        if self.mode not in get_args(Mode):
            raise InputError(Problem(not_a_choice(self.mode, get_args(Mode)), Argument("mode")))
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
