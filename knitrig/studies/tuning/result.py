"""What `tune` gives back. All of it is plain data, in SI."""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from knitrig.records.pictures import ALARM, INK, TRACE, Plotted, new_figure, tidy
from knitrig.studies.rig_notes import write_with_notes
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem
from knitrig_ground.units import describe
from rig_configs.loader import RigSource

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Known = dict[str, float | None]
"""Figures by name. None means that the machine never got there."""


@dataclass(frozen=True)
class Confirmation:
    status: Literal["confirmed", "failed", "not tried"]
    message: str
    figures: Known = field(default_factory=dict)
    """As the controller's sensors gave them."""


@dataclass(frozen=True)
class Trade:
    """The lowest peak that was found for this run-up time or less."""

    run_up_time: float
    peak: float
    clutch_heat: float | None
    settings: dict[str, float]


@dataclass(frozen=True, repr=False)
class Tuning(Displayed, Plotted):
    """The settings with the lowest peak load."""

    settings: dict[str, float]
    """The best, or if none meets the limits, the nearest."""
    peak: float
    """With those settings."""
    peak_before: float
    """With the rig as it was."""
    feasible: bool
    """Whether `settings` meet the limits."""
    unmet: list[str]
    """The limits that they break, in words."""
    implied: dict[str, str]
    """What must be set with them: `start.mode`, if the rig's start had no delay."""
    settings_before: dict[str, float | None]
    ranges: dict[str, tuple[float, float]]
    units: dict[str, str]
    during: str
    loads: list[str]
    figures: Known
    """With tolerances, the worst of the cases that count; so are both peaks."""
    figures_before: Known
    nominal: Known
    """The figures with every value as the rig has it."""
    limits: dict[str, float]
    cases: int
    percentile: float | None
    trade: list[Trade]
    """The lowest `peak` for each `run_up_time`, with its `settings` and `clutch_heat`."""
    confirmation: Confirmation
    notes: list[str]
    simulations: int
    aim: str = "peak"
    """The figure that was made as low as it can be."""

    @property
    def passed(self) -> bool:
        """The settings meet the limits, and did not fail when tried through the controller."""
        return self.feasible and self.confirmation.status != "failed"

    @property
    def changes(self) -> dict[str, Any]:
        """All that is to be set, as `load_rig` takes it."""
        return {**self.settings, **self.implied}

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig tune --json` prints."""
        return asdict(self)

    def write(self, rig: RigSource, file: str | os.PathLike[str]) -> None:
        """Save the rig with these settings, each marked, and with its comments kept."""
        if not self.feasible:
            raise InputError(Problem("not written, since no setting meets the limits", str(file)))
        values: dict[str, Any] = dict(self.implied)
        notes = {}
        for path, value in self.settings.items():
            before, unit = self.settings_before[path], self.units[path]
            if value != before:
                values[path] = f"{value * 1e3:.10g} ms" if unit == "s" else value
                notes[path] = "" if before is None else f", was {describe(before, unit)}"
        write_with_notes(rig, file, values, "tuned", notes, cites_old=True)

    def figure(self) -> "Figure":
        """The peak against the run-up time, as a Matplotlib figure."""
        if not self.trade:
            raise InputError("there is no trade to draw; it needs a start that reaches its speed")
        figure = new_figure(7, 4.2, dpi=120)
        axes = figure.subplots()
        times, peaks = [row.run_up_time for row in self.trade], [row.peak for row in self.trade]
        axes.plot(times, peaks, "o-", color=TRACE, label="Lowest peak found for the time")
        tuned = "Tuned" if self.feasible else "Nearest to the limits"
        for seen, label, marker, face, edge, size in (
            (self.figures_before, "Before", "s", "none", INK, 9),
            (self.figures, tuned, "*", ALARM, ALARM, 15),
        ):
            if (time := seen.get("run_up_time")) is not None:
                axes.plot(time, seen["peak"] or 0, marker, mfc=face, mec=edge, ms=size, label=label)
        if (most := self.limits.get("run_up_time")) and most <= 1.2 * max(times):
            axes.axvline(most, color=ALARM, linestyle="--", linewidth=1, label="Limit")
        axes.set(
            xlabel="Run-up time, s", ylabel="Peak torque, N·m", title="Peak against run-up time"
        )
        axes.legend(frameon=False)
        tidy(axes)
        return figure

    def _headline(self) -> str:
        before, after = (describe(peak, "N*m") for peak in (self.peak_before, self.peak))
        unmet = "; the limits are not met" * (not self.feasible)
        trial = f"through the controller: {self.confirmation.status}"
        return f"simulated peak from {before} to {after}{unmet}; {trial}"

    def _grids(self) -> Iterator[Grid]:
        rows = []
        for path, value in self.settings.items():
            pair = (self.settings_before[path], value)
            rows.append(
                (path, *("–" if v is None else describe(v, self.units[path]) for v in pair))
            )
        implied = ((path, "–", value) for path, value in self.implied.items())
        yield [("setting", "before", "after"), *rows, *implied]
        notes = (*self.unmet, self.confirmation.message, *self.notes)
        yield [("note",), *((note,) for note in notes if note)]
