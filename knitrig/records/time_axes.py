"""Panels of a record's inputs above lanes of its switches, on one time axis."""

import textwrap
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.textpath import text_to_path

from controller.language import named, tr, unit_name
from knitrig.records.decimation import Series, join
from knitrig.records.pictures import INK, TRACE, plain_text, tidy, with_gaps
from knitrig.records.reader import Record
from knitrig.records.setpoints import setpoint_chunks
from knitrig.records.timeline import Span, visible
from knitrig_ground.units import shown_unit

CLOSE_UP = 1.0
"""Seconds shown after a start's first switch, and each side of a failed check's worst moment."""
_LINE_INCHES, _WIDTH_INCHES = 0.14, 9.6
_LEFT, _LONGEST_LANE, _LONGEST_LINE = 0.1, 36, 21


class Tag(NamedTuple):
    """A level's label."""

    level: float
    text: str
    colour: str


def layout(units: Sequence[str], rows: int, window: Span) -> tuple[Figure, list[Axes], Axes]:
    """A panel for each input, and one of so many rows for the outputs, on one time axis."""
    heights = [2.1 if i == 0 else 1.4 if unit else 0.9 for i, unit in enumerate(units)]
    heights.append(0.24 * rows + 0.1)
    # Fixed margins, because automatic layout draws the figure twice.
    height = sum(heights) + 0.12 * len(units) + 0.6
    margins = {"left": _LEFT, "right": 0.875, "top": 1 - 0.1 / height, "bottom": 0.5 / height}
    figure = Figure(figsize=(_WIDTH_INCHES, height))
    grid = {"height_ratios": heights, "hspace": 0.12 / np.mean(heights), **margins}
    *panels, lanes = figure.subplots(
        len(heights), sharex=True, squeeze=False, gridspec_kw=grid
    ).flat
    lanes.set_xlim(window[0], max(window[1], window[0] + 0.001))
    lanes.ticklabel_format(axis="x", useOffset=False)
    for axes in (*panels, lanes):
        tidy(axes)
        # With no title to make room for, this saves measuring every tick.
        axes.set_title("", y=1)
        axes.xaxis.set_visible(axes is lanes)
    lanes.grid(False)
    return figure, panels, lanes


def label_input(axes: Axes, name: str, unit: str) -> None:
    shown = unit_name(shown_unit(unit)[0])
    label = plain_text(named(name)) + (f" ({plain_text(shown)})" if shown else "")
    axes.set_ylabel(textwrap.fill(label, _LONGEST_LINE, break_long_words=False), size=9)
    axes.yaxis.set_label_coords(-0.085, 0.5)
    axes.margins(y=0.14)
    axes.locator_params("y", nbins=5)  # Ticks are most of what a figure costs to draw.


def label_lanes(axes: Axes, names: Sequence[str], time: str) -> None:
    labels = [plain_text(named(name), _LONGEST_LANE) for name in names]
    axes.set_yticks(range(len(names)), labels)
    _make_room(axes, labels)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    axes.set_xlabel(time, size=9)


def _make_room(lanes: Axes, labels: Sequence[str]) -> None:
    """Widen the left margin for the longest label."""
    font, figure = lanes.get_yticklabels()[0].get_fontproperties(), lanes.figure
    with warnings.catch_warnings(action="ignore"):  # of a letter that the font lacks
        widths = [text_to_path.get_text_width_height_descent(s, font, False)[0] for s in labels]
    left = (max(widths) + 10) / 72 / _WIDTH_INCHES
    if isinstance(figure, Figure) and left > _LEFT:
        spec = lanes.get_gridspec()
        assert isinstance(spec, GridSpec)
        spec.update(left=left)
        for axes in figure.axes:
            if place := axes.get_subplotspec():
                axes.set_position(place.get_position(figure))


def trace(
    axes: Axes, record: Record, name: str, window: Span, later: float = 0.0, **style: Any
) -> bool:
    """Draw an input over a window of its record, moved `later`; False if it has no samples."""
    times, values = _with_gaps(record, name, window)
    style = {"color": TRACE, "linewidth": 1, "marker": "." if len(times) < 50 else "", **style}
    axes.plot(times + later, values * shown_unit(record.units[name])[1], **style)
    return bool(len(times))


def setpoint(axes: Axes, record: Record, name: str, window: Span) -> None:
    """Draw what a setpoint was set to, in the steps that its device was given."""
    unit = record.setpoint_units[name]
    label_input(axes, tr("{name}, set", name=named(name)), unit)
    times, values = join(setpoint_chunks(record, name))
    first, last = np.searchsorted(times, window, side="right")
    shown = slice(max(first - 1, 0), last)
    times, values = times[shown], values[shown] * shown_unit(unit)[1]
    if len(times):
        axes.step([*times, window[1]], [*values, values[-1]], where="post", color=INK, linewidth=1)


def switches(record: Record, window: Span) -> dict[str, list[Span]]:
    """When each digital input was on, under a label that says what on means."""
    found, when_on = (
        {},
        {"estop": tr("estop clear"), "guard": tr("guard closed"), "permit": tr("permit given")},
    )
    for name in (name for name, unit in record.units.items() if not unit):
        # The samples on either side carry a bar to the window's edges.
        times, values = _with_gaps(record, name, (window[0] - CLOSE_UP, window[1] + CLOSE_UP))
        on = (values[:-1] > 0.5) & ~np.isnan(values[1:])
        spans = zip(times[:-1][on].tolist(), times[1:][on].tolist(), strict=True)
        found[when_on.get(name) or _lane(name)] = visible(spans, window)
    return found


def _lane(name: str) -> str:
    return named(name) if name.endswith("_feedback") else f"{named(name)} {tr('on')}"


def _with_gaps(record: Record, name: str, window: Span) -> Series:
    times, values = record.thinned(name, *window, points=2000)
    times, values = with_gaps(times, values, least=np.ptp(window) / 200)
    return times, values


def label_levels(axes: Axes, tags: Iterable[Tag]) -> None:
    """In the margin, moved apart where levels are close, each with a line to its level."""
    ordered = sorted(set(tags))
    low, high = axes.get_ylim()
    inches = axes.bbox.height / axes.figure.dpi
    gap = (high - low) * min(_LINE_INCHES / inches, 1 / (len(ordered) or 1))
    places = [tag.level for tag in ordered]
    for index in range(1, len(places)):
        places[index] = max(places[index], places[index - 1] + gap)
    beside = axes.get_yaxis_transform()
    for above, (tag, wanted) in enumerate(zip(ordered[::-1], places[::-1], strict=True)):
        place = min(wanted, high - gap * (above + 0.5))
        line: dict[str, Any] = {
            "color": tag.colour,
            "linewidth": 0.5,
            "clip_on": False,
            "transform": beside,
        }
        axes.plot([1, 1.016], [tag.level, place], scalex=False, scaley=False, **line)
        style: dict[str, Any] = {
            "color": tag.colour,
            "size": 8,
            "va": "center",
            "transform": beside,
        }
        axes.text(1.02, place, plain_text(tag.text), **style)
