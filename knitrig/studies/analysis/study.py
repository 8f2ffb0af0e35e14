"""The analysis of a rig: its modes, and whichever papers' forms its plant has."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from knitrig.studies.analysis import circular, couplings, geneva, glove, warp
from knitrig.studies.analysis.marks import Marked, marked_numbers
from knitrig.studies.analysis.tables import Table, aligned, figure, wrapped
from knitrig.studies.simulation import plant_of
from knitrig.studies.structure import turns_freely
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.units import describe
from plant_models.errors import PlantError
from plant_models.modes import Mode, natural_modes
from rig_configs.loader import RigSource, load_rig

_STUDIES = {
    "glove start": glove.study,
    "circular braking": circular.study,
    "coupling": couplings.study,
    "centrifugal start": warp.study,
    "Geneva feed": geneva.study,
}
_MOST_IN_A_SHAPE = 6


@dataclass(frozen=True, repr=False)
class Analysis(Displayed):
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
            "skipped": self.skipped,
            "numbers": {path: number._asdict() for path, number in self.numbers.items()},
        }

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
        parts += map(str, self.tables.values())
        parts += (wrapped(line, "") for line in self.skipped)
        if not self.tables and not self.skipped:
            parts.append("The plant has none of the papers' forms, so there are no closed forms.")
        grid = [(p.removeprefix("plant."), n.shown, n.comment) for p, n in self.numbers.items()]
        parts.append("\n".join(["The plant's numbers", *aligned(grid, right=False)]))
        return "\n\n".join(parts)

    def _headline(self) -> str:
        return f"{self.name}; nothing here is measured"

    def _grids(self) -> Iterator[Grid]:
        modes = ((describe(hertz, "Hz"),) for hertz in self.natural_frequencies_hz)
        yield [("natural frequency, clutches locked",), *modes]
        for table in self.tables.values():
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
    tables: dict[str, Table] = {}
    skipped = []
    for name, study in _STUDIES.items() if turns_freely(plant) else ():
        try:
            for key, table in study(loaded, plant):
                tables[key] = table
        except PlantError as error:
            skipped.append(f"The {name} was not worked out in full: {error}.")
    modes = natural_modes(plant), natural_modes(plant, "slipping")
    return Analysis(loaded.name, *modes, tables, skipped, marked_numbers(loaded))


def _modes(title: str, modes: list[Mode]) -> str:
    grid = []
    for frequency, shape in modes:
        largest = sorted(shape, key=lambda body: -abs(shape[body]))[:_MOST_IN_A_SHAPE]
        swings = [f"{body} {swing:+.2f}" for body, swing in shape.items() if body in largest]
        more = ", ..." if len(shape) > len(largest) else ""
        grid.append((figure(frequency, "Hz"), ", ".join(swings) + more))
    return "\n".join([title, *(aligned(grid, right=False) or ["  none: it is rigid"])])
