"""Draws the papers' curves: a colour for each subject, and a kind of line for each source."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from knitrig.records.pictures import INK, SERIES, plain_text, tidy
from knitrig.studies.analysis.tables import Chart

ACROSS = 2
_STYLES: dict[str, dict[str, Any]] = {
    "printed": {"linestyle": ":", "linewidth": 1.2},
    "corrected": {"linestyle": "--", "linewidth": 1.3},
    "simulated": {"linewidth": 2.2, "alpha": 0.45},
}
_SHOWN = {"s": ("ms", 1e3), "m": ("mm", 1e3), "N*m": ("N·m", 1.0), "rad/s^2": ("rad/s²", 1.0)}


def draw_charts(place: SubFigure, charts: Sequence[Chart]) -> None:
    rows = -(-len(charts) // ACROSS)
    for index, chart in enumerate(charts, 1):
        last_and_alone = index == len(charts) and index % ACROSS == 1
        cells = (index, rows * ACROSS) if last_and_alone else index
        _draw(place.add_subplot(rows, ACROSS, cells), chart)


def _draw(axes: Axes, chart: Chart) -> None:
    (x_label, x_scale), (y_label, y_scale) = _axis(*chart.x), _axis(*chart.y)
    subjects = dict.fromkeys(curve.subject for curve in chart.curves)
    colours = {name: SERIES[index % len(SERIES)] for index, name in enumerate(subjects)}
    for subject, source, x, y in chart.curves:
        axes.plot(x * x_scale, y * y_scale, color=colours[subject], **_STYLES[source])
    for index, (name, place) in enumerate(chart.marks.items()):
        axes.axvline(place * x_scale, color=INK, linewidth=0.5)
        where = place * x_scale, 0.99 - 0.07 * index
        axes.text(*where, f" {name}", size=8, va="top", transform=axes.get_xaxis_transform())
    sources = [each for each in _STYLES if any(curve.source == each for curve in chart.curves)]
    keys = [Line2D([], [], color=c, label=plain_text(name, 30)) for name, c in colours.items()]
    keys += [Line2D([], [], color=INK, label=each, **_STYLES[each]) for each in sources]
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.2),
        "columnspacing": 1.2,
    }
    axes.legend(handles=keys, ncols=4 if len(keys) == 4 else 3, frameon=False, fontsize=8, **below)
    tidy(axes)
    axes.set_title(textwrap.fill(plain_text(chart.title, 200), 76), size=9, loc="left")
    axes.set_xlabel(x_label, size=9)
    axes.set_ylabel(y_label, size=9)


def _axis(label: str, unit: str) -> tuple[str, float]:
    shown, scale = _SHOWN.get(unit, (unit.replace("*", "·"), 1.0))
    return plain_text(label, 60) + f" ({shown})" * bool(shown), scale
