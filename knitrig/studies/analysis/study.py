"""The analysis of a rig: its modes, and whichever papers' forms its plant has."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from knitrig.records.pictures import Plotted, new_figure
from knitrig.studies.analysis import circular, couplings, geneva, glove, warp
from knitrig.studies.analysis.equivalent import equivalent, reference_of, referred_values
from knitrig.studies.analysis.marks import Marked, marked_numbers
from knitrig.studies.analysis.orders import Campbell, campbell_of
from knitrig.studies.analysis.tables import Table, aligned, figure, wrapped
from knitrig.studies.analysis.unwinding import compare_unwinding
from knitrig.studies.simulation import plant_of
from knitrig.studies.structure import turns_freely
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.units import describe
from plant_models.elements import Drivetrain
from plant_models.errors import PlantError
from plant_models.modes import Mode, natural_modes
from plant_models.referral import is_geared
from rig_configs.loader import RigSource, load_rig
from rig_configs.rig import Rig

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

_STUDIES = {
    "glove start": glove.study,
    "circular braking": circular.study,
    "coupling": couplings.study,
    "centrifugal start": warp.study,
    "Geneva feed": geneva.study,
}
_AS_BUILT = ("Geneva feed",)
"""The studies that can do without a referred plant."""
_MOST_IN_A_SHAPE, _MOST_CRITICAL = 6, 12


@dataclass(frozen=True, repr=False)
class Analysis(Displayed, Plotted):
    """Print it, or read it in SI: `analysis.tables["start"]["peak"]["corrected"]`."""

    name: str
    modes_locked: list[Mode]
    modes_slipping: list[Mode]
    tables: dict[str, Table]
    """The papers' figures, by table, row and column."""
    skipped: list[str]
    """Why a paper's form, though recognised, could not be worked out."""
    numbers: dict[str, Marked]
    """The plant's numbers, each marked published or assumed as in the rig file."""
    campbell: Campbell | None = None
    """The machine's `orders`, and the `critical_speeds` at which they meet its modes."""
    referred: Table | None = None
    """With gears or belts: each value `as_built`, its shaft's speed `ratio`, and `referred`."""
    unwinding: Table | None = None
    """Waiting beside pulses, if the rig has a brake and senses its torque."""

    @property
    def natural_frequencies_hz(self) -> list[float]:
        """With the clutches locked, ascending, with no rigid-body mode."""
        return [mode.frequency_hz for mode in self.modes_locked]

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig analyze --json` prints."""
        modes = {"locked": self.modes_locked, "slipping": self.modes_slipping}
        return {
            "rig_name": self.name,
            "natural_frequencies_hz": self.natural_frequencies_hz,
            "natural_frequencies_slipping_hz": [mode.frequency_hz for mode in self.modes_slipping],
            "modes": {key: [mode._asdict() for mode in found] for key, found in modes.items()},
            "tables": {key: table.as_dict() for key, table in self.tables.items()},
            "referred": self.referred.as_dict() if self.referred else None,
            "campbell": self.campbell.as_dict() if self.campbell else None,
            "unwinding": self.unwinding and self.unwinding.as_dict(),
            "skipped": self.skipped,
            "numbers": {path: number._asdict() for path, number in self.numbers.items()},
        }

    def figure(self) -> "Figure":
        """The papers' curves, the mode shapes and the Campbell diagram, as a Matplotlib figure."""
        from knitrig.studies.analysis.chart_plot import ACROSS, draw_charts
        from knitrig.studies.analysis.mode_plot import draw_modes

        charts = [chart for table in self.tables.values() for chart in table.charts.values()]
        height = 3.6 * math.ceil(len(charts) / ACROSS)
        drawn = new_figure(11, 5 + height)
        place: Figure | SubFigure = drawn
        if charts:
            above, place = drawn.subfigures(2, 1, squeeze=False, height_ratios=(height, 5))[:, 0]
            above.suptitle(
                "Nothing here is measured; assumed numbers are marked in the rig", size=9
            )
            draw_charts(above, charts)
        if self.campbell:
            draw_modes(place, self.modes_locked, self.campbell)
        return drawn

    def __str__(self) -> str:
        counts = Counter(number.mark for number in self.numbers.values())
        marks = ", ".join(f"{count} {mark}" for mark, count in counts.most_common())
        parts = [
            f"{self.name}\nNothing here is measured. The plant's numbers, listed last: {marks}."
        ]
        if self.modes_slipping == self.modes_locked:
            parts.append(_modes("Natural frequencies and shapes", self.modes_locked))
        else:
            parts.append(
                _modes("Natural frequencies and shapes, clutches locked", self.modes_locked)
            )
            parts.append(_modes("With the clutches slipping", self.modes_slipping))
        if self.campbell and self.campbell.critical_speeds:
            parts.append(_critical(self.campbell))
        parts += map(str, self._all_tables())
        parts += (wrapped(line, "") for line in self.skipped)
        if not self.tables and not self.skipped:
            parts.append("The plant has none of the papers' forms, so there are no closed forms.")
        grid = [(p.removeprefix("plant."), n.shown, n.comment) for p, n in self.numbers.items()]
        parts.append("\n".join(["The plant's numbers", *aligned(grid, right=False)]))
        return "\n\n".join(parts)

    def _all_tables(self) -> list[Table]:
        return [table for table in (self.referred, *self.tables.values(), self.unwinding) if table]

    def _headline(self) -> str:
        return f"{self.name}; nothing here is measured"

    def _grids(self) -> Iterator[Grid]:
        modes = ((describe(hertz, "Hz"),) for hertz in self.natural_frequencies_hz)
        yield [("natural frequency, clutches locked",), *modes]
        for table in self._all_tables():
            (_, *headings), *rows = table.grid()
            yield [(table.title, *headings), *rows]
            yield [("note",), *((note,) for note in table.footnotes())]
        marks = ((path, number.shown, number.comment) for path, number in self.numbers.items())
        yield [("not worked out",), *((line,) for line in self.skipped)]
        yield [("the plant's number", "", ""), *marks]


def analyze(rig: RigSource) -> Analysis:
    """Analyse a rig's plant. It needs no controller, and touches no device."""
    loaded = load_rig(rig)
    plant = plant_of(loaded)
    for path in plant.models:
        message = "only knitrig's own elements have modes and closed forms; simulate it instead"
        raise loaded.document.error(f"plant.{path}", message)
    tables, skipped = _papers(loaded, plant) if turns_freely(plant) else ({}, [])
    modes = natural_modes(plant), natural_modes(plant, "slipping")
    campbell = campbell_of(plant, reference_of(plant), modes[0])
    referred = referred_values(plant) if is_geared(plant) else None
    numbers, unwinding = marked_numbers(loaded), None
    try:
        unwinding = compare_unwinding(loaded) if turns_freely(plant) else None
    except PlantError as error:
        skipped.append(f"The unwinding after a stop was not worked out: {error}.")
    return Analysis(loaded.name, *modes, tables, skipped, numbers, campbell, referred, unwinding)


def _papers(rig: Rig, built: Drivetrain) -> tuple[dict[str, Table], list[str]]:
    tables: dict[str, Table] = {}
    studies, skipped = _STUDIES, []
    try:
        rig, plant = equivalent(rig, built)
    except PlantError as error:
        studies, plant = {name: _STUDIES[name] for name in _AS_BUILT}, built
        if not built.geneva:
            skipped.append(f"The papers' forms need a plant referred to one shaft, but {error}.")
    for name, study in studies.items():
        try:
            for key, table in study(rig, plant):
                if plant is not built:
                    table.notes.append(f"All figures are referred to {reference_of(built)}.")
                if plant.load and "corrected" in table.columns:
                    table.notes.append(f"The closed forms leave out {', '.join(plant.load)}.")
                tables[key] = table
        except PlantError as error:
            skipped.append(f"The {name} was not worked out in full: {error}.")
    return tables, skipped


def _critical(campbell: Campbell) -> str:
    grid = [
        (figure(speed, "rad/s"), f"{source} meets {figure(hertz, 'Hz')}")
        for speed, hertz, source in campbell.critical_speeds
    ]
    left_out = ["  and slower ones, which its JSON summary lists"] * (len(grid) > _MOST_CRITICAL)
    title = (
        f"Critical speeds of {campbell.reference}, "
        f"which runs at {figure(campbell.running_speed, 'rad/s')}"
    )
    return "\n".join([title, *aligned(grid[-_MOST_CRITICAL:], right=False), *left_out])


def _modes(title: str, modes: list[Mode]) -> str:
    grid = []
    for frequency, shape in modes:
        largest = sorted(shape, key=lambda body: -abs(shape[body]))[:_MOST_IN_A_SHAPE]
        swings = [f"{body} {swing:+.2f}" for body, swing in shape.items() if body in largest]
        more = ", ..." if len(shape) > len(largest) else ""
        grid.append((figure(frequency, "Hz"), ", ".join(swings) + more))
    return "\n".join([title, *(aligned(grid, right=False) or ["  none: it is rigid"])])
