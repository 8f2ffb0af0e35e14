"""Figures of a campaign against its cycles."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.language import tr, unit_name
from knitrig.records.channels import Channel
from knitrig.records.decimation import thin
from knitrig.records.pictures import ALARM, FAINT, INK, LIMIT, TRACE, plain_text, tidy
from knitrig.records.schema import Floats
from knitrig_ground.units import shown_unit

Line = tuple[float, float, float]
"""A level, and the first and last cycle that it holds for."""
MOST_PANELS = 12
_ACROSS = 3
_POINTS = 600
_MAIN = ("damage", "clutch_heat", "brake_heat", "torque_max", "run_up_time", "stopping_time")


def main_columns(units: Mapping[str, str], checks: Sequence[str]) -> list[str]:
    """The checks, what tells of wear, and the other readings, as far as there is room."""
    readings = [n for n in units if n.endswith("_mean") and n not in ("torque_mean", "speed_mean")]
    names = dict.fromkeys(name for name in (*checks, *_MAIN, *readings) if name in units)
    return list(names)[:MOST_PANELS] or [name for name in units if name == "duration"]


def trends(
    cycles: Floats,
    blocks: Floats,
    columns: Sequence[Channel],
    limits: Mapping[str, Sequence[Line]],
    failed: Mapping[str, Sequence[int]],
    title: Callable[[str], str] = str,
) -> Figure:
    rows = max(1, math.ceil(len(columns) / _ACROSS))
    height = 1.55 * rows + 0.25
    figure = Figure(figsize=(9.6, height))
    grid = {"left": 0.065, "right": 0.985, "top": 1 - 0.3 / height, "bottom": 0.45 / height}
    spacing = {"hspace": 0.62, "wspace": 0.24}
    panels = figure.subplots(rows, _ACROSS, squeeze=False, gridspec_kw=grid | spacing).ravel()
    for place, (axes, column) in enumerate(zip(panels, columns, strict=False)):
        _panel(
            axes,
            cycles,
            column,
            limits.get(column.name, ()),
            failed.get(column.name, ()),
            title(column.name),
        )
        for edge in cycles[1:][np.diff(blocks) != 0][:50]:
            axes.axvline(edge - 0.5, color=FAINT, linewidth=0.8, zorder=0)
        if place >= len(columns) - _ACROSS:
            axes.set_xlabel(tr("cycle"), size=9)
    for axes in panels[len(columns) :]:
        axes.remove()
    return figure


def _panel(
    axes: Axes,
    cycles: Floats,
    column: Channel,
    limits: Sequence[Line],
    failed: Sequence[int],
    name: str,
) -> None:
    unit, factor = shown_unit(column.unit)
    values, known = column.values * factor, ~np.isnan(column.values)
    tidy(axes)
    title = plain_text(name, 34) + (f" ({plain_text(unit_name(unit))})" if unit else "")
    axes.set_title(title, loc="left", size=9, color=INK, y=1.04)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.locator_params("y", nbins=4)
    axes.yaxis.set_major_formatter("{x:.5g}")
    axes.margins(y=0.15)
    if len(cycles):
        axes.set_xlim(cycles[0] - 0.5, cycles[-1] + 0.5)
    if not known.any():
        axes.text(0.5, 0.5, tr("no values"), color=INK, ha="center", transform=axes.transAxes)
        return
    for chosen, style, colour in (
        (known, ".-" if known.sum() < 40 else "-", TRACE),
        (known & np.isin(cycles, failed), ".", ALARM),
    ):
        shown = thin(iter([(cycles[chosen], values[chosen])]), cycles[0], cycles[-1], _POINTS)
        axes.plot(*shown, style, color=colour, linewidth=0.9, markersize=4)
    for level, first, last in limits:
        axes.plot([first - 0.5, last + 0.5], [level * factor] * 2, "--", color=LIMIT, linewidth=0.9)
    # Without a least height, the rounding error of a steady figure would fill the panel.
    low, high = axes.get_ylim()
    if (lack := abs(low + high) / 100 - (high - low)) > 0:
        axes.set_ylim(low - lack / 2, high + lack / 2)
