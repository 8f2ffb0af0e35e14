"""The plant of a rig, on its own."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from knitrig.records.files import replacing
from knitrig.records.spreadsheet import as_text
from knitrig.records.targets import require_csv_target
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, Switches, quantity, switch_times
from knitrig_ground.errors import InputError, Problem
from plant_models import simulate as solver
from plant_models.elements import Drivetrain
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig


@dataclass(frozen=True)
class Simulation(solver.Simulation):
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
            "events": [
                {"time": event.time, "element": event.element, "state": event.state}
                for event in self.events
            ],
            "events_dropped": self.events_dropped,
        }

    def write_csv(self, file: str | os.PathLike[str]) -> None:
        """A row for each sample, and a column for each channel."""
        if self.times is None or self.samples is None:
            raise InputError(Problem("there are no samples; give a sample_period", str(file)))
        require_csv_target(Path(file), "file")
        with (
            replacing(Path(file), "table") as draft,
            draft.open("w", newline="", encoding="utf-8") as table,
        ):
            writer = csv.writer(table)
            writer.writerow(["time", *map(as_text, self.channels)])
            writer.writerows([t, *row] for t, row in zip(self.times, self.samples, strict=True))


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
