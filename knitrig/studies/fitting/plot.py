"""The overlay: measurement, fitted model and first guess, with the residual beneath."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from knitrig.records.pictures import (
    ALARM,
    INK,
    SERIES,
    TRACE,
    new_figure,
    plain_text,
    tidy,
    with_gaps,
)
from knitrig.records.time_axes import CLOSE_UP
from knitrig.studies.fitting.overlay import Overlay, Used
from knitrig_ground.units import shown_unit

_INCHES = 2.5
_MOST_INPUTS = 4


def draw(traces: tuple[Used, ...]) -> Figure:
    heights = [_INCHES * len(used.overlays[:_MOST_INPUTS]) + 0.8 for used in traces]
    figure = new_figure(11, sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
    for part, used in zip(parts.flat, traces, strict=True):
        _draw_trace(part, used)
    return figure


def _draw_trace(part: SubFigure, used: Used) -> None:
    """The start close up, and beside it all that was fitted."""
    overlays = used.overlays[:_MOST_INPUTS]
    windows = [(used.start, used.end)]
    if used.lag is not None and used.end > used.switched_on + 1.5 * CLOSE_UP:
        windows.insert(0, (used.start, used.switched_on + CLOSE_UP))
    ratios = [3, 1] * len(overlays)
    grid = part.subplots(
        len(ratios), len(windows), sharex="col", squeeze=False, height_ratios=ratios
    )
    for row, overlay in enumerate(overlays):
        for column, window in enumerate(windows):
            _draw_input(grid[2 * row, column], grid[2 * row + 1, column], overlay, window)
        label = f"{plain_text(overlay.input)} ({shown_unit(overlay.unit)[0]})"
        grid[2 * row, 0].set_ylabel(label, size=9)
        grid[2 * row + 1, 0].set_ylabel("residual", size=9)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)", size=9)
    grid[0, 0].legend(loc="lower right", fontsize=8.5, frameon=False)
    verdict = ": the model does not fit" * any(overlay.misfit for overlay in used.overlays)
    use = " (validation)" * (overlays[0].guessed is None)
    part.suptitle(plain_text(Path(used.source).name, 100) + use + verdict, size=10, color=INK)


def _draw_input(top: Axes, below: Axes, overlay: Overlay, window: tuple[float, float]) -> None:
    inside, factor = overlay.times <= window[1], shown_unit(overlay.unit)[1]
    shown = (overlay.measured, overlay.fitted, overlay.guessed)
    curves = (each[inside] * factor for each in shown if each is not None)
    # A long trace is thinned more in some stretches than in others, and those are no gaps.
    thinned = (window[1] - window[0]) / 2000
    times, measured, fitted, *guessed = with_gaps(overlay.times[inside], *curves, least=thinned)
    top.plot(times, measured, color=TRACE, alpha=0.45, linewidth=3, label="measured")
    top.plot(times, fitted, color=SERIES[1], linewidth=1, label="fitted")
    for guess in guessed:
        top.plot(times, guess, color=INK, linewidth=0.6, linestyle="--", alpha=0.7, label="before")
    below.plot(times, measured - fitted, color=TRACE, linewidth=0.6)
    if overlay.misfit:
        below.axvspan(*overlay.misfit, color=ALARM, alpha=0.15, linewidth=0)
    for axes in (top, below):
        axes.set_xlim(window[0], max(window[1], window[0] + 1e-3))
        tidy(axes)
