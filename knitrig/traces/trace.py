"""A trace, what a rig expects of one, and what a user can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knitrig_ground import arguments
from knitrig_ground.arguments import Decimal, Switches

Floats = NDArray[np.float64]

TIME = "time"
MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
MAX_VALUES = 16_000_000
MAX_UNPACKED = 256 * 2**20


class Edge(NamedTuple):
    """An output was switched."""

    time: float
    output: str
    on: bool
    doubt: float = 0.0
    """It may have come this much earlier, since the row before."""
    seen: bool = True
    """False if the output was on already when the trace began."""


@dataclass(frozen=True)
class Trace:
    """Samples and switchings on one time axis, in SI."""

    source: str
    inputs: dict[str, tuple[Floats, Floats]]
    """The times and values of each input that has any."""
    edges: tuple[Edge, ...]
    """In time order."""
    commanded: bool = False
    """The edges are those of commands, so the relays' own times come on top."""
    notes: tuple[str, ...] = ()
    drives: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """The measured torques that act on the plant, by the name of a `plant.torque`."""


class Quantity(NamedTuple):
    """An input to look for."""

    unit: str
    plausible: float = np.inf
    """A column with no stated unit and values above this is hardly in SI."""


@dataclass(frozen=True)
class Expected:
    """The columns that a rig has a use for."""

    inputs: Mapping[str, Quantity]
    outputs: Sequence[str]
    required: Sequence[str] = ()
    """The outputs that must be accounted for. The others, if absent, were never on."""


@dataclass(frozen=True, kw_only=True)
class CsvOptions:
    """What a trace's file, of any format, does not say for itself."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For `time`, an input, an output or a `plant.torque`: its heading, or its number from 1."""
    units: Mapping[str, str] = field(default_factory=dict)
    """For `time` or an input: the unit of its column."""
    switches: Switches = field(default_factory=dict)
    """For an output: the times that toggle it, first to on. They replace its column."""
    decimal: Decimal | None = None
    """`point` or `comma`."""
    encoding: str | None = None
    """As Python names it."""
    gains: Mapping[str, arguments.Quantity] = field(default_factory=dict)
    """For an input: its sensor's scale, such as "2 N*m/V"."""
    offsets: Mapping[str, arguments.Quantity] = field(default_factory=dict)
    """For an input: what it reads at zero, such as "2.5 V". It is subtracted."""
    period: arguments.Quantity | None = None
    """The step of a file with no time column."""
    sheet: str | None = None
    """Which sheet of a workbook, if several hold numbers."""
