"""Figures of one recorded run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.language import named, quantity, tr
from controller.testing.windows import windows
from knitrig.records import time_axes
from knitrig.records.errors import RecordError
from knitrig.records.pictures import ALARM, FAINT, INK, LIMIT, TRACE, plain_text
from knitrig.records.reader import Record
from knitrig.records.setpoints import setpoint_ranges
from knitrig.records.time_axes import CLOSE_UP, Tag
from knitrig.records.timeline import Span, Timeline, visible
from knitrig_ground.units import shown_unit

Check = Mapping[str, Any]

PHASE_COLOURS = {"start": "#5b9bd5", "run": "#6dbb86", "stop": "#e3a951"}
_OF_A_STOP = ("stop", "disengaging", "braking", "coasting")
_OF_A_STRETCH = ("mean", "rms", "peak-to-peak", "ringing-frequency")
"""Measures that no single moment decides."""
_LEVELS = ("samples", "no-motion", "mean", "rms")
"""Measures whose limits are levels on the trace."""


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
    others = ("brake", *record.auxiliaries)
    edges = [
        spans[0][0] for role, spans in timeline.outputs.items() if spans and role not in others
    ]
    last = max(edge for edge in edges if edge <= end)
    window = (max(begin - CLOSE_UP / 20, 0.0), min(last + CLOSE_UP, timeline.duration))
    return _figure(record, timeline, _inputs(record), window, checks, trips=False)


def first_stop(record: Record, checks: Sequence[Check] = ()) -> Figure | None:
    """A close-up of the first stop; None unless a check judges one."""
    timeline = Timeline.of(record)
    judged = any(check.get("during") in _OF_A_STOP for check in checks)
    if not judged or not (stops := timeline.phases.get("stop")):
        return None
    begin, end = stops[0]
    window = (max(begin - min(end - begin, CLOSE_UP) / 10, 0.0), end)
    return _figure(record, timeline, _inputs(record), window, checks, trips=False)


def failed_check(record: Record, check: Check) -> Figure:
    """The checked input around its worst sample, or else over the window that failed."""
    timeline = Timeline.of(record)
    start, end = check.get("window") or (0.0, timeline.duration)
    margin = abs(end - start) / 10 + 0.01
    at_a_sample = check.get("measure") in ("samples", "baseline") and check.get("value") is not None
    if (time := check.get("time")) is not None and (at_a_sample or not check.get("window")):
        start, end, margin = time, time, CLOSE_UP
    names = [name for name in record.units if name == check.get("input")] or _inputs(record)
    window = (max(min(start, end) - margin, 0.0), min(end + margin, timeline.duration))
    return _figure(record, timeline, names, window, [check], trips=False, explain=True)


def _inputs(record: Record) -> list[str]:
    analogue = (name for name, unit in record.units.items() if unit)
    return sorted(analogue, key=lambda name: (name != "torque", name != "speed"))


def _figure(
    record: Record,
    timeline: Timeline,
    names: Sequence[str],
    window: Span,
    checks: Sequence[Check],
    trips: bool = True,
    explain: bool = False,
) -> Figure:
    window = (window[0], max(window[1], window[0] + 0.001))
    ranges = setpoint_ranges(record)
    moved = {
        n: u for n, u in record.setpoint_units.items() if ranges.get(n, {}).get("count", 0) > 1
    }
    units = [*(record.units[name] for name in names), *moved.values()]
    switches = time_axes.switches(record, window)
    figure, panels, lanes = time_axes.layout(
        units, 1 + len(timeline.outputs) + len(switches), window
    )
    for axes, name in zip(panels[len(names) :], moved, strict=True):
        time_axes.setpoint(axes, record, name, window)
    for axes, name in zip(panels, names, strict=False):
        time_axes.label_input(axes, name, record.units[name])
        if not time_axes.trace(axes, record, name, window):
            axes.text(0.5, 0.5, tr("no samples"), color=INK, ha="center", transform=axes.transAxes)
        tags: list[Tag] = []
        for check in (check for check in checks if check.get("input") == name):
            _worst_moment(axes, record, check, window)
            tags += _limits(axes, record, check, window)
            tags += _explanation(axes, record, check, window) if explain else ()
        tags += _trips(axes, record, name) if trips else ()
        time_axes.label_levels(axes, tags)
    _lanes(lanes, timeline, switches, window)
    for axes in (*panels, lanes):
        _backdrop(axes, timeline, window)
    return figure


def _limits(axes: Axes, record: Record, check: Check, window: Span) -> Iterator[Tag]:
    if check.get("measure") not in _LEVELS:
        return
    prefix = {"mean": tr("mean "), "rms": tr("RMS ")}.get(check["measure"])
    factor = shown_unit(check["unit"])[1]
    spans = visible(windows(record, check.get("during"), check.get("offsets")), window)
    for side in ("min", "max"):
        if spans and (limit := check.get(side)) is not None:
            begins, ends = zip(*spans, strict=True)
            axes.hlines([limit * factor] * len(spans), begins, ends, LIMIT, "dashed", linewidth=1)
            words = f"{prefix}{'≥' if side == 'min' else '≤'}" if prefix else _side(side)
            yield Tag(limit * factor, f"{words} {quantity(limit, check['unit'])}", LIMIT)


def _side(side: str) -> str:
    return tr("min") if side == "min" else tr("max")


def _explanation(axes: Axes, record: Record, check: Check, window: Span) -> Iterator[Tag]:
    """What a measure was taken over and against."""
    if not check.get("window"):
        return
    name, (start, end) = check["input"], check["window"]
    unit, factor = record.units[name], shown_unit(record.units[name])[1]
    across = axes.get_xaxis_transform()
    ends = {start: tr("from"), end: tr("to")}
    marks = {} if check.get("measure") == "samples" else dict(ends)
    if check.get("unit") == "s" != unit:
        limits = {side: check[side] for side in ("min", "max") if check.get(side) is not None}
        marks |= {
            start + time: f"{_side(side)} {quantity(time, 's')}" for side, time in limits.items()
        }
    for time, text in marks.items():
        if window[0] <= time <= window[1]:
            colour = INK if text in ends.values() else LIMIT
            axes.axvline(time, color=colour, linestyle="dashed", linewidth=0.7)
            axes.text(time, 0.99, f" {text}", color=colour, size=8, va="top", transform=across)
    for level in check.get("levels", ()):
        axes.plot(window, [level * factor] * 2, ":", color=INK, linewidth=0.8)
        yield Tag(level * factor, quantity(level, unit), INK)
    if check.get("baseline") and (lag := check.get("lag")) is not None:
        # The report may be written where the baseline is not.
        with suppress(RecordError), Record(check["baseline"]) as baseline:
            own = (window[0] - lag, window[1] - lag)
            time_axes.trace(
                axes, baseline, name, own, lag, color=LIMIT, label=tr("baseline"), zorder=1
            )
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


def _worst_moment(axes: Axes, record: Record, check: Check, window: Span) -> None:
    """Ring the sample at which a check failed."""
    time = check.get("time")
    if check.get("passed") or check.get("measure") in _OF_A_STRETCH or check.get("value") is None:
        return
    if time is not None and window[0] <= time <= window[1]:
        times, values = record.samples(check["input"], time - 0.1, time + 0.1)
        if len(times):
            value = values[abs(times - time).argmin()] * shown_unit(record.units[check["input"]])[1]
            axes.plot(time, value, "o", color=ALARM, fillstyle="none", markersize=9)


def _trips(axes: Axes, record: Record, name: str) -> Iterator[Tag]:
    unit = record.units[name]
    factor = shown_unit(unit)[1]
    low, high = axes.get_ylim()
    beyond = []
    for trip_name, trip in ((record.header.get("rig") or {}).get("trip") or {}).items():
        if trip["input"] != name or (above := trip.get("above")) is None:
            continue
        # A trip is in magnitude; its mirror is drawn only if the trace comes near it.
        for level in (above, -above) if low < -0.5 * above * factor else (above,):
            text = f"{tr('trip')} {quantity(level, unit)}"
            if low - (high - low) / 2 <= level * factor <= high + (high - low) / 2:
                axes.plot(axes.get_xlim(), [level * factor] * 2, ":", color=ALARM, linewidth=1)
                yield Tag(level * factor, text, ALARM)
            else:
                # Drawing it would flatten the trace.
                beyond.append(f"{trip_name} {text} " + tr("(off scale)"))
    if beyond:
        place: dict[str, Any] = {"ha": "left", "va": "top", "transform": axes.transAxes}
        axes.text(0.005, 0.99, plain_text(", ".join(beyond), 200), color=ALARM, size=8, **place)


def _lanes(axes: Axes, timeline: Timeline, switches: dict[str, list[Span]], window: Span) -> None:
    if _crowded(phases := [s for spans in timeline.phases.values() for s in spans], window):
        counts = (
            f"{_count(spans, window)} × {named(name, 'stage')}"
            for name, spans in timeline.phases.items()
        )
        _bars(axes, visible(sorted(phases), window), 0, FAINT)
        _caption(axes, ", ".join(counts), window, 0)
    else:
        for phase, spans in timeline.phases.items():
            shown = visible(spans, window)
            _bars(axes, shown, 0, PHASE_COLOURS.get(phase, FAINT))
            for begin, end in shown:
                if end - begin > 0.008 * len(name := named(phase, "stage")) * (
                    window[1] - window[0]
                ):
                    _caption(axes, name, (begin, end), 0)
    for row, spans in enumerate(timeline.outputs.values(), 1):
        crowded = _crowded(spans, window)
        _bars(axes, visible(spans, window), row, FAINT if crowded else INK)
        if crowded:
            _caption(axes, tr("on {count} times", count=_count(spans, window)), window, row)
    for row, spans in enumerate(switches.values(), 1 + len(timeline.outputs)):
        _bars(axes, spans, row, TRACE)
    time_axes.label_lanes(axes, [tr("phase"), *timeline.outputs, *switches], tr("time (s)"))


def _count(spans: Sequence[Span], window: Span) -> int:
    return sum(end >= window[0] and begin <= window[1] for begin, end in spans)


def _crowded(spans: Sequence[Span], window: Span) -> bool:
    """Whether bars would run together, and so show motor and brake as both on throughout."""
    return _count(spans, window) > 150


def _caption(axes: Axes, text: str, span: Span, row: int) -> None:
    axes.text(sum(span) / 2, row, plain_text(text, 200), ha="center", va="center", size=8)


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
