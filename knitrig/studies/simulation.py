"""The plant of a rig, on its own."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from knitrig.records.channels import Channel, dataframe
from knitrig.records.pictures import SERIES, new_figure, plain_text, tidy
from knitrig.records.spreadsheet import save_columns
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, Switches, quantity, several, switch_times
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem, unknown
from knitrig_ground.units import describe, shown_unit
from plant_models import simulate as solver
from plant_models.elements import Drivetrain
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Simulation(Displayed, solver.Simulation):
    """What a run of the plant alone gave."""

    duration: float
    units: dict[str, str]
    """The SI unit of each channel."""

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig simulate --json` prints."""
        return {
            "duration": self.duration,
            "channels": {
                name: {**seen._asdict(), "unit": self.units[name]}
                for name, seen in self.channels.items()
            },
            "events": [event._asdict() for event in self.events],
            "events_dropped": self.events_dropped,
        }

    def write_csv(self, file: str | os.PathLike[str]) -> None:
        """A row for each sample, and a column for each channel."""
        if self.times is None or self.samples is None:
            raise InputError(Problem("there are no samples; give a sample_period", str(file)))
        columns = [self.times, *self.samples.T]
        save_columns(
            file, ["time", *self.channels], columns, ["%r"] * len(columns), line_end="\r\n"
        )

    def channel(self, name: str) -> Channel:
        """A channel's samples, with their times and unit."""
        if name not in self.channels:
            raise InputError(Problem(unknown("channel", name, self.channels)))
        if self.samples is None:
            raise InputError(Problem("there are no samples; give a sample_period", "simulate"))
        values = self.samples[:, list(self.channels).index(name)]
        return Channel(name, self.units[name], values, self.times)

    def to_dataframe(self) -> "DataFrame":
        """Every channel by time. `attrs["units"]` has the units."""
        columns = {name: self.channel(name).values for name in self.channels}
        return dataframe(columns, self.units, self.times)

    def figure(self, show: Sequence[str] = ()) -> "Figure":
        """The channels in `show`, or else the torques and speeds, as a Matplotlib figure."""
        usual = [name for name in self.channels if self.units[name] in ("N*m", "rad/s")]
        channels = [self.channel(name) for name in several(show) or usual or self.channels]
        units = list(dict.fromkeys(channel.unit for channel in channels))
        figure = new_figure(9.6, 0.5 + 2.1 * len(units))
        panels = figure.subplots(len(units), sharex=True, squeeze=False)[:, 0]
        for axes, unit in zip(panels, units, strict=True):
            shown, factor = shown_unit(unit)
            axes.set_prop_cycle(color=SERIES * 2, linestyle=np.repeat(["-", "--"], len(SERIES)))
            own = [channel for channel in channels if channel.unit == unit]
            lines = [axes.plot(each.times, each.values * factor, linewidth=1)[0] for each in own]
            names = [plain_text(each.name) for each in own]
            axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
            axes.set_ylabel(plain_text(shown), size=9)
            tidy(axes)
        panels[-1].set_xlabel("time (s)", size=9)
        return figure

    def _headline(self) -> str:
        count = "no" if self.times is None else len(self.times)
        return f"{describe(self.duration, 's')} of the plant alone, {count} samples"

    def _grids(self) -> Iterator[Grid]:
        rows = (
            (name, *(describe(value, self.units[name]) for value in seen))
            for name, seen in self.channels.items()
        )
        yield [("channel", "min", "max", "final"), *rows]


def plant_of(rig: Rig) -> Drivetrain:
    if rig.plant is None:
        raise rig.document.error("plant", "missing; this needs a model, so add a [plant]")
    return rig.plant


def simulate(
    rig: RigSource,
    duration: Quantity,
    switches: Switches | None = None,
    sample_period: Quantity | None = None,
) -> Simulation:
    """Simulate a rig's plant. Each time in `switches` toggles that output, first to on."""
    plant, length = plant_of(load_rig(rig)), quantity(Argument("duration"), duration, "s")
    period = (
        None if sample_period is None else quantity(Argument("sample_period"), sample_period, "s")
    )
    solved = solver.simulate(plant, length, switch_times(Argument("switches"), switches), period)
    return Simulation(**vars(solved), duration=length, units=dict(plant.channels))
