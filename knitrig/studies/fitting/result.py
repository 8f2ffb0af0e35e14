"""What a fit gives. It holds only plain data, so it can pass between processes."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from knitrig.records.pictures import Plotted
from knitrig.studies.fitting.overlay import Used
from knitrig.studies.rig_notes import write_with_notes
from knitrig_ground.argument_names import Argument
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.sentences import saying
from knitrig_ground.units import describe
from rig_configs.loader import RigSource

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """One value that was sought, in SI."""

    path: str
    unit: str
    guess: float
    status: Literal["fitted", "confounded", "no information", "out of reach"]
    value: float | None = None
    """None unless it is fitted; so are the ends of its interval."""
    low: float | None = None
    high: float | None = None
    confounded_with: tuple[str, ...] = ()

    def show(self, number: float) -> str:
        """A number with as many figures as tell the ends of the interval apart."""
        low, high = self.low or 0.0, self.high or 0.0
        finer = math.log10(max(-low, high) / (high - low)) if high > low else 0.0
        return f"{number:#.{max(3, 2 + math.floor(finer))}g}".removesuffix(".")

    @property
    def interval(self) -> str:
        """In words; or the reason why there is none."""
        if self.low is None or self.high is None:
            return self.status
        return f"{self.show(self.low)} to {self.show(self.high)}"

    @property
    def doubt(self) -> str | None:
        """Why it has no value, and the mend."""
        others = reduce(
            lambda a, b: saying("{one} or {other}", one=a, other=b), self.confounded_with or [""]
        )
        return {
            "confounded": saying(
                "The data cannot tell {path} from {others}; hold one of them fixed, or add "
                "another trace.",
                path=self.path,
                others=others,
            ),
            "no information": saying(
                "The data say too little about {path}; add a trace in which it acts.",
                path=self.path,
            ),
            "out of reach": saying(
                "{path} ran to the end of its range; check its unit, or give a nearer guess "
                "with {overrides}.",
                path=self.path,
                overrides=Argument("overrides"),
            ),
        }.get(self.status)


@dataclass(frozen=True, repr=False)
class Fit(Displayed, Plotted):
    """Plant values from traces."""

    estimates: tuple[Estimate, ...]
    """For each value sought, its `path`, `status`, `value`, and interval from `low` to `high`."""
    traces: tuple[Used, ...]
    notes: tuple[str, ...]
    simulations: int
    validation: tuple[Used, ...] = ()
    """As `traces`, for those that the model was only tried on."""

    @property
    def settings(self) -> dict[str, float]:
        """The values that the data fix, by path, as `load_rig` takes them. Look at `fits` too."""
        return {found.path: found.value for found in self.estimates if found.value is not None}

    @property
    def fits(self) -> bool:
        """The model follows every trace. If not, the values and their intervals mean little."""
        return not any(overlay.misfit for used in self.traces for overlay in used.overlays)

    @property
    def validated(self) -> bool | None:
        """The model follows the traces that it was not fitted to. None if there were none."""
        misfit = any(overlay.misfit for used in self.validation for overlay in used.overlays)
        return not misfit if self.validation else None

    @property
    def warnings(self) -> list[str]:
        """Why the model does not fit, or else why a value was not found."""
        said = [overlay.complaint for used in self.traces for overlay in used.overlays]
        if self.fits:  # What a wrong model cannot tell says nothing about the data.
            said = [found.doubt for found in self.estimates]
            said += [overlay.invalidation for used in self.validation for overlay in used.overlays]
        return list(filter(None, said))

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig fit --json` prints."""
        return {
            "settings": self.settings,
            "fits": self.fits,
            "confidence": CONFIDENCE,
            "estimates": {found.path: asdict(found) for found in self.estimates},
            "traces": [_summary(used) for used in self.traces],
            "validation": [_summary(used) for used in self.validation],
            "validated": self.validated,
            "warnings": self.warnings,
            "notes": list(self.notes),
            "simulations": self.simulations,
        }

    def write(self, rig: RigSource, file: str | os.PathLike[str]) -> None:
        """Save the rig with the fitted values, each marked, and its comments kept."""
        notes = {e.path: f" {self._origin(e)}" for e in self.estimates if e.value is not None}
        write_with_notes(rig, file, self.settings, "fitted", notes)

    def _origin(self, found: Estimate) -> str:
        name = Path(self.traces[0].source).name
        more = f" and {len(self.traces) - 1} more" * (len(self.traces) > 1)
        if not self.fits:
            return f"to {name}{more}, which the model does not fit"
        return f"to {name}{more}: {found.interval} ({CONFIDENCE * 100:.0f} %)"

    def figure(self) -> "Figure":
        """The model over the traces, as a Matplotlib figure."""
        from knitrig.studies.fitting.plot import draw

        return draw((*self.traces, *self.validation))

    def _headline(self) -> str:
        verdict = "fits" if self.fits else "does not fit"
        return f"{len(self.settings)} of {len(self.estimates)} values found; the model {verdict}"

    def _grids(self) -> Iterator[Grid]:
        rows = (
            (e.path, "–" if e.value is None else e.show(e.value), e.interval, e.unit)
            for e in self.estimates
        )
        yield [("value", "fitted", f"{CONFIDENCE:.0%} confidence interval", "unit"), *rows]
        residuals = (
            (Path(used.source).name, use, o.input, describe(o.rms, o.unit))
            for use, traces in (("fitted", self.traces), ("validation", self.validation))
            for used in traces
            for o in used.overlays
        )
        yield [("trace", "use", "input", "residual, rms"), *residuals]
        yield [("note",), *((note,) for note in (*self.warnings, *self.notes))]


def _summary(used: Used) -> dict[str, Any]:
    figures = ("unit", "rms", "share", "noise", "zero", "misfit")
    inputs = {each.input: {key: getattr(each, key) for key in figures} for each in used.overlays}
    return {key: getattr(used, key) for key in ("source", "start", "end", "lag")} | {
        "inputs": inputs
    }
