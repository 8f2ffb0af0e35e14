"""The amplitude spectrum of a window of a record, beside the modes of the rig's plant."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np
from pydantic import ValidationError

from controller.testing.evidence import Evidence
from controller.testing.measures import Array, Chunks, Window
from controller.testing.settings import Stage
from controller.testing.windows import windows
from knitrig.records.channels import dataframe
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig_ground.argument_names import Argument
from knitrig_ground.arguments import Quantity, quantity
from knitrig_ground.displayed import Displayed, Grid
from knitrig_ground.errors import InputError, Problem, not_a_choice, unknown
from knitrig_ground.units import describe, show
from plant_models.elements import GROUND, Clutch, Drivetrain
from plant_models.errors import PlantError
from plant_models.modes import natural_modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_FEWEST, _SEGMENT = 16, 2**15
_PADDED = 4 * _SEGMENT
_GAP = 10
"""Periods of silence that end a segment."""
_MOST_PEAKS, _LEAST_PEAK = 5, 0.05
"""A Hann window's own side lobes are under 3 %."""


class Peak(NamedTuple):
    frequency_hz: float
    amplitude: float


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Displayed):
    """A steady sine shows with its own amplitude, in SI."""

    input: str
    unit: str
    title: str
    """The rig, what it ran on, and the window."""
    frequencies_hz: Array
    amplitudes: Array
    resolution_hz: float
    """One over the length of the longest segment."""
    peaks: list[Peak]
    """The highest first."""
    modes_hz: dict[str, list[float]]
    """The recorded plant's natural frequencies, for each state of clutch and machine."""
    doubt: str | None
    """Where readings were clipped or invalid."""

    def summary(self) -> dict[str, Any]:
        """The object that `knitrig runs spectrum --json` prints."""
        keys = ("input", "unit", "title", "resolution_hz", "modes_hz", "doubt")
        return {k: getattr(self, k) for k in keys} | {"peaks": [p._asdict() for p in self.peaks]}

    def to_dataframe(self) -> "DataFrame":
        """The amplitude by frequency."""
        columns = {"frequency": self.frequencies_hz, "amplitude": self.amplitudes}
        return dataframe(columns, {"frequency": "Hz", "amplitude": self.unit})

    def figure(self) -> "Figure":
        """A Matplotlib figure, with the modes marked."""
        from knitrig.records.spectrum_plot import draw

        lines = self.frequencies_hz, self.amplitudes, self.resolution_hz
        return draw(self._headline(), self.unit, *lines, self.peaks, self.modes_hz)

    def __str__(self) -> str:
        lines = [self._headline(), f"Resolution: {describe(self.resolution_hz, 'Hz')}"]
        if not self.peaks:
            lines.append("No peak stands out.")
        for heading, *rows in self._grids():
            if rows:
                lines += [
                    "",
                    *("  ".join(f"{c:<22}" for c in r).rstrip() for r in (heading, *rows)),
                ]
        return "\n".join(lines)

    def _headline(self) -> str:
        return f"{self.input} of {self.title}"

    def _grids(self) -> Iterator[Grid]:
        peaks = ((describe(hertz, "Hz"), show(size, self.unit)) for hertz, size in self.peaks)
        yield [("peak at", "amplitude"), *peaks]
        modes = ((s, ", ".join(describe(f, "Hz") for f in m)) for s, m in self.modes_hz.items())
        yield [("the model's modes", ""), *modes]
        yield [("not to be trusted",), *([(f"{self.input} {self.doubt}",)] if self.doubt else [])]


def spectrum(
    record: Path | str,
    input: str = "torque",
    *,
    start: Quantity | None = None,
    end: Quantity | None = None,
    during: str | None = None,
) -> Spectrum:
    """From `start` to `end` of the run, or of each time that the phase or state `during` came.

    It is Welch's method, with Hann windows. SciPy's needs all samples at once, and evenly spaced.
    """
    first = 0.0 if start is None else quantity(Argument("start"), start, "s")
    last = math.inf if end is None else quantity(Argument("end"), end, "s")
    if not 0 <= first < last:
        raise InputError(Problem("must be 0 or more, and before the end", Argument("start")))
    if during not in (None, *get_args(Stage)):
        raise InputError(Problem(not_a_choice(during, get_args(Stage)), Argument("during")))
    with Record(record) as opened:
        if input not in opened.units:
            raise InputError(Problem(unknown("input", input, opened.units), Argument("input")))
        spans = [(a, b) for a, b in windows(opened, during, (first, last)) if a < b]
        where = _where(during, first, last)
        period = _period(opened, input, spans)
        segments = chain.from_iterable(_segments(opened.chunks(input, *s), period) for s in spans)
        power, total, longest = np.zeros(_PADDED // 2 + 1), 0, 0
        for values in segments if period else ():
            taper = np.hanning(len(values))
            tapered = taper * (values - np.average(values, weights=taper))
            power += len(values) * abs(2 * np.fft.rfft(tapered, _PADDED) / taper.sum()) ** 2
            total, longest = total + len(values), max(longest, len(values))
        if not total:
            raise RecordError(
                f"{opened.path} has under {_FEWEST} samples of {input} in a row {where}; "
                f"it lasts {opened.duration:.3f} s, so choose a longer window within that."
            )
        evidence, header = Evidence(opened, input), opened.header
        hertz, amplitudes = np.linspace(0, 0.5 / period, len(power)), np.sqrt(power / total)
        return Spectrum(
            input,
            opened.units[input],
            f"{header.get('rig_name')} ({header.get('mode')}), {where}",
            hertz,
            amplitudes,
            resolution := 1 / (longest * period),
            _peaks(hertz, amplitudes, resolution),
            _modes((header.get("rig") or {}).get("plant") or {}),
            next(filter(None, (evidence.against(*span) for span in spans)), None),
        )


def _where(during: str | None, first: float, last: float) -> str:
    words = [f"during {during}"] * bool(during) + [f"from {first:g} s"] * bool(first)
    return " ".join(words + [f"to {last:g} s"] * math.isfinite(last)) or "in the whole run"


def _period(record: Record, input: str, spans: list[Window]) -> float:
    """The usual time between samples; 0 if there are too few to tell."""
    steps: list[float] = []
    for span in spans:
        last = np.empty(0)
        for times, _ in record.chunks(input, *span):
            steps += np.diff(np.append(last, times)).tolist()
            last = times[-1:]
            if len(steps) > 1000:
                return float(np.median(steps))
    return float(np.median(steps)) if steps else 0.0


def _segments(chunks: Chunks, period: float) -> Iterator[Array]:
    """Evenly spaced, overlapping by half, and never across a gap."""
    times = values = np.empty(0)
    for more_times, more_values in chunks:
        times, values = np.append(times, more_times), np.append(values, more_values)
        while True:
            full = int(np.searchsorted(times, times[0] + _SEGMENT * period))
            if len(gaps := np.flatnonzero(np.diff(times[: full + 1]) > _GAP * period)):
                end = kept = int(gaps[0]) + 1
            elif full < len(times):
                end, kept = full, full // 2
            else:
                break
            yield from _even(times[:end], values[:end], period)
            times, values = times[kept:], values[kept:]
    yield from _even(times, values, period)


def _even(times: Array, values: Array, period: float) -> Iterator[Array]:
    if len(times) >= _FEWEST and (count := round((times[-1] - times[0]) / period) + 1) >= _FEWEST:
        yield np.interp(times[0] + period * np.arange(count), times, values)


def _peaks(hertz: Array, amplitudes: Array, resolution: float) -> list[Peak]:
    """Those twice as high as their surroundings. Under two swings, a drift looks the same."""
    from scipy.signal import find_peaks

    tops, found = find_peaks(amplitudes, height=_LEAST_PEAK * amplitudes.max(), prominence=0)
    tops = tops[(hertz[tops] >= 2 * resolution) & (found["prominences"] > amplitudes[tops] / 2)]
    highest = tops[np.argsort(-amplitudes[tops])[:_MOST_PEAKS]]
    return [Peak(float(hertz[i]), float(amplitudes[i])) for i in highest]


def _modes(tables: Mapping[str, Any]) -> dict[str, list[float]]:
    """None for a rig with no plant, or with a plugin's."""
    try:
        plant = Drivetrain.model_validate(tables)
        if plant.models or not plant.inertia:
            return {}
        states = {
            "clutch locked": natural_modes(plant),
            "clutch open": natural_modes(plant, "slipping"),
        }
        if states["clutch open"] == states["clutch locked"]:
            states = {"turning": states["clutch locked"]}
        heaviest = max(plant.inertia, key=lambda name: plant.inertia[name].resistance)
        if plant.inertia[heaviest].resistance:
            # In a pretension and after a stop, its friction holds it, and the drive rings alone.
            held = {"held": Clutch(between=(heaviest, GROUND), capacity=1.0)}
            only = {"clutch": held, "centrifugal_clutch": {}, "freewheel": {}}
            states[f"{heaviest} at rest"] = natural_modes(plant.model_copy(update=only))
    except (ValidationError, PlantError):
        return {}
    return {
        state: [mode.frequency_hz for mode in found] for state, found in states.items() if found
    }
