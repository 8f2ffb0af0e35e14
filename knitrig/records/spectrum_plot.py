"""Draws a spectrum."""

from collections.abc import Mapping, Sequence
from typing import Literal

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from controller.testing.measures import Array
from knitrig.records.pictures import INK, SERIES, TRACE, plain_text, showable, tidy
from knitrig_ground.units import describe

_DEPTH = 1e-5
_DASHES: tuple[Literal["--", "-.", ":"], ...] = ("--", "-.", ":")


def draw(
    title: str,
    unit: str,
    hertz: Array,
    amplitudes: Array,
    resolution: float,
    peaks: Sequence[tuple[float, float]],
    modes: Mapping[str, Sequence[float]],
) -> Figure:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes, shown = figure.subplots(), hertz >= resolution
    top = float(amplitudes[shown].max()) or 1.0
    axes.set(xscale="log", yscale="log", xlim=(resolution, hertz[-1]), ylim=(_DEPTH * top, 3 * top))
    axes.plot(hertz[shown], amplitudes[shown], color=TRACE, linewidth=1)
    for (state, found), color, dashes in zip(modes.items(), SERIES[1:], _DASHES, strict=False):
        label = f"Model's modes, {plain_text(state, 40)}"
        axes.vlines(found, _DEPTH * top, 3 * top, color, dashes, label=label, linewidth=1.1)
    for peak in peaks[:1]:
        axes.annotate(describe(peak[0], "Hz"), peak, (5, 3), textcoords="offset points", color=INK)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_xlabel("Frequency, Hz")
    axes.set_ylabel(", ".join(filter(None, ("Amplitude", unit.replace("*", "·")))))
    axes.set_title(plain_text(title, 110), loc="left", fontsize=10, color=INK)
    if modes:
        figure.legend(loc="outside lower center", ncols=len(modes), frameon=False, fontsize=8.5)
    tidy(axes)
    return showable(figure)
