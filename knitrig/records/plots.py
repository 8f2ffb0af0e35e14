"""Figures of a recorded run. They use no pyplot state and need no display."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from knitrig.records.display import quantity, shown_unit
from knitrig.records.reader import Record
from knitrig.records.timeline import Span, Timeline, visible

Check = Mapping[str, Any]

INK, FAINT, TRACE, LIMIT, ALARM = "#374151", "#d1d5db", "#1f5fa8", "#a15c07", "#b42318"
PHASE_COLOURS = {"start": "#5b9bd5", "run": "#6dbb86", "stop": "#e3a951"}
CLOSE_UP = 1.0
"""Seconds shown after a start's first switch, and each side of a failed check's worst moment."""
# Names come from users, and a dollar sign in one is not a formula.
_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def overview(record: Record, checks: Sequence[Check] = ()) -> Figure:
    """The whole run: inputs, outputs and phases on one time axis, with limits and trips."""
    timeline = Timeline.of(record)
    return _figure(record, timeline, _inputs(record), (0.0, timeline.duration), checks)


def first_start(record: Record, checks: Sequence[Check] = ()) -> Figure | None:
    """A close-up from when the motor is first switched on; None if it never is."""
    timeline = Timeline.of(record)
    if not (driven := timeline.outputs.get("motor")):
        return None
    begin, end = driven[0]
    edges = [spans[0][0] for role, spans in timeline.outputs.items() if spans and role != "brake"]
    last = max(edge for edge in edges if edge <= end)
    window = (max(begin - CLOSE_UP / 20, 0.0), min(last + CLOSE_UP, timeline.duration))
    return _figure(record, timeline, _inputs(record), window, checks, trips=False)


def failed_check(record: Record, check: Check) -> Figure:
    """The checked input around its worst moment, or else over the check's window."""
    timeline = Timeline.of(record)
    start, end = check.get("window") or (0.0, timeline.duration)
    if (time := check.get("time")) is not None:
        start, end = time - CLOSE_UP, time + CLOSE_UP
    names = [name for name in record.units if name == check.get("input")]
    window = (max(start, 0.0), min(end, timeline.duration))
    return _figure(record, timeline, names, window, [check], trips=False)


def to_svg(figure: Figure) -> bytes:
    """A figure as an image that needs no font or other file."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, and the report's tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def _inputs(record: Record) -> list[str]:
    return sorted(record.units, key=lambda name: (name != "torque", name != "speed"))


def _figure(
    record: Record,
    timeline: Timeline,
    names: Sequence[str],
    window: Span,
    checks: Sequence[Check],
    trips: bool = True,
) -> Figure:
    window = (window[0], max(window[1], window[0] + 0.001))
    heights = [2.1 if i == 0 else 1.4 if record.units[n] else 0.9 for i, n in enumerate(names)]
    heights.append(0.24 * (len(timeline.outputs) + 1) + 0.1)
    # Fixed margins, because automatic layout draws the figure twice.
    height = sum(heights) + 0.12 * len(names) + 0.6
    margins = {"left": 0.1, "right": 0.98, "top": 1 - 0.1 / height, "bottom": 0.5 / height}
    figure = Figure(figsize=(9.6, height))
    grid = {"height_ratios": heights, "hspace": 0.12 / np.mean(heights), **margins}
    *panels, lanes = figure.subplots(
        len(heights), sharex=True, squeeze=False, gridspec_kw=grid
    ).flat
    lanes.set_xlim(*window)
    for axes, name in zip(panels, names, strict=True):
        _trace(axes, record, name, window)
        for check in checks:
            if check.get("input") == name:
                _worst_moment(axes, record, check, window)
                if check.get("unit") == record.units[name]:
                    _limits(axes, check, timeline, window)
        if trips:
            _trips(axes, record, name)
    _lanes(lanes, timeline, window)
    for axes in (*panels, lanes):
        _backdrop(axes, timeline, window)
    return figure


def _trace(axes: Axes, record: Record, name: str, window: Span) -> None:
    unit, factor = shown_unit(record.units[name])
    times, values = record.thinned(name, *window, points=2000)
    axes.set_ylabel(_label(name) + (f" ({_label(unit)})" if unit else ""), size=9, **_TEXT)
    axes.yaxis.set_label_coords(-0.075, 0.5)
    axes.margins(y=0.14)
    axes.grid(axis="y", color=FAINT, linewidth=0.4)
    if not len(times):
        axes.text(0.5, 0.5, "no samples", color=INK, ha="center", transform=axes.transAxes)
        return
    if len(times) > 2:
        # A line across a sensor's silence would show samples that were never taken.
        steps = np.diff(times)
        gaps = np.flatnonzero(steps > max(10 * np.median(steps), np.ptp(window) / 200)) + 1
        times, values = np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan)
    marker = "." if len(times) < 50 else ""
    axes.plot(times, values * factor, color=TRACE, linewidth=1, marker=marker)


def _limits(axes: Axes, check: Check, timeline: Timeline, window: Span) -> None:
    # Only a limit on the samples themselves is a level on their trace.
    if check.get("measure") != "samples":
        return
    factor = shown_unit(check["unit"])[1]
    judged = timeline.phases.get(str(check.get("during"))) or [check.get("window") or window]
    spans = visible(judged, window)
    for side in ("min", "max"):
        if spans and (limit := check.get(side)) is not None:
            begins, ends = zip(*spans, strict=True)
            axes.hlines([limit * factor] * len(spans), begins, ends, LIMIT, "dashed", linewidth=1)
            text = f"{side} {quantity(limit, check['unit'])}"
            _tag(axes, text, (ends[-1], limit * factor), "data", LIMIT)


def _worst_moment(axes: Axes, record: Record, check: Check, window: Span) -> None:
    """Ring the sample at which a check failed."""
    time = check.get("time")
    if not check.get("passed") and time is not None and window[0] <= time <= window[1]:
        times, values = record.samples(check["input"], time - 0.1, time + 0.1)
        if len(times):
            value = values[abs(times - time).argmin()] * shown_unit(record.units[check["input"]])[1]
            axes.plot(time, value, "o", color=ALARM, fillstyle="none", markersize=9)


def _trips(axes: Axes, record: Record, name: str) -> None:
    unit = record.units[name]
    factor = shown_unit(unit)[1]
    low, high = axes.get_ylim()
    beyond = []
    for trip_name, trip in ((record.header.get("rig") or {}).get("trip") or {}).items():
        if trip["input"] != name:
            continue
        # A trip is in magnitude; its mirror is drawn only if the trace comes near it.
        above = trip["above"]
        for level in (above, -above) if low < -0.5 * above * factor else (above,):
            text = f"{trip_name} trip {quantity(level, unit)}"
            if low - (high - low) / 2 <= level * factor <= high + (high - low) / 2:
                axes.plot(axes.get_xlim(), [level * factor] * 2, ":", color=ALARM, linewidth=1)
                _tag(axes, text, (1, level * factor), ("axes fraction", "data"), ALARM)
            else:
                # Drawing it would flatten the trace.
                beyond.append(f"{text} (off scale)")
    if beyond:
        place: dict[str, Any] = {"ha": "left", "va": "top", "transform": axes.transAxes}
        axes.text(0.005, 0.99, _printable(", ".join(beyond)), color=ALARM, size=8, **place, **_TEXT)


def _tag(axes: Axes, text: str, point: Span, coordinates: Any, colour: str) -> None:
    place: dict[str, Any] = {"xytext": (-2, 3), "textcoords": "offset points", "ha": "right"}
    axes.annotate(
        _printable(text), point, xycoords=coordinates, color=colour, size=8, **place, **_TEXT
    )


def _lanes(axes: Axes, timeline: Timeline, window: Span) -> None:
    if _crowded(phases := [s for spans in timeline.phases.values() for s in spans], window):
        counts = (f"{_count(spans, window)} × {name}" for name, spans in timeline.phases.items())
        _bars(axes, visible(sorted(phases), window), 0, FAINT)
        _caption(axes, ", ".join(counts), window, 0)
    else:
        for phase, spans in timeline.phases.items():
            shown = visible(spans, window)
            _bars(axes, shown, 0, PHASE_COLOURS.get(phase, FAINT))
            for begin, end in shown:
                if end - begin > 0.008 * len(phase) * (window[1] - window[0]):
                    _caption(axes, phase, (begin, end), 0)
    for row, spans in enumerate(timeline.outputs.values(), 1):
        crowded = _crowded(spans, window)
        _bars(axes, visible(spans, window), row, FAINT if crowded else INK)
        if crowded:
            _caption(axes, f"on {_count(spans, window)} times", window, row)
    labels = ["phase", *map(_label, timeline.outputs)]
    axes.set_yticks(range(len(labels)), labels, **_TEXT)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.set_xlabel("time (s)", size=9)


def _count(spans: Sequence[Span], window: Span) -> int:
    return sum(end >= window[0] and begin <= window[1] for begin, end in spans)


def _crowded(spans: Sequence[Span], window: Span) -> bool:
    """Whether bars would run together, and so show motor and brake as both on throughout."""
    return _count(spans, window) > 150


def _caption(axes: Axes, text: str, span: Span, row: int) -> None:
    axes.text(sum(span) / 2, row, text, ha="center", va="center", size=8, **_TEXT)


def _bars(axes: Axes, spans: Sequence[Span], row: int, colour: str) -> None:
    half = 0.25 if row else 0.4
    # The outline keeps the briefest pulse visible.
    bars = [(begin, end - begin) for begin, end in spans]
    axes.broken_barh(bars, (row - half, 2 * half), color=colour, linewidth=0.4)


def _backdrop(axes: Axes, timeline: Timeline, window: Span) -> None:
    limits, across = axes.get_ylim(), axes.get_xaxis_transform()
    for phase, spans in timeline.phases.items():
        if _crowded(spans, window):
            continue
        bars = [(begin, end - begin) for begin, end in visible(spans, window)]
        colour = PHASE_COLOURS.get(phase, FAINT)
        axes.broken_barh(bars, (0, 1), transform=across, facecolor=colour, alpha=0.1, zorder=0)
    faults = [time for time in timeline.faults if window[0] <= time <= window[1]]
    if faults:
        axes.vlines(faults, 0, 1, ALARM, transform=across, linewidth=1.2, clip_on=False)
    axes.set_ylim(limits)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=8.5)
    axes.ticklabel_format(axis="x", useOffset=False)


def _label(name: str) -> str:
    return _printable(name if len(name) <= 24 else name[:23] + "…")


def _printable(text: str) -> str:
    """SVG forbids control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
