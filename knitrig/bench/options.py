"""How a run is made, apart from what the rig file says."""

import os
from dataclasses import dataclass
from typing import Literal

Mode = Literal["virtual", "hardware"]


@dataclass(frozen=True)
class RunOptions:
    mode: Mode = "virtual"
    out: str | os.PathLike[str] = "runs"
    """The folder for the record."""
    seed: int = 0
    """Seeds the emulators' noise."""
