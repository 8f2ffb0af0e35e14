"""Several runs in one figure."""

import string
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from controller.language import tr
from knitrig.records import time_axes
from knitrig.records.pictures import SERIES
from knitrig.records.reader import Record
from knitrig.records.timeline import Span, Timeline, visible

# Told apart by dashes too, for a printer without colour.
_DASHES = ("solid", (0, (5, 1.5)), (0, (1.5, 1)), "dashdot", (0, (8, 2)), (0, (3, 3)))


def whole(records: Sequence[Record], starts: Sequence[float]) -> Figure:
    end = max(record.duration - start for record, start in zip(records, starts, strict=True))
    return _figure(records, starts, (-min(max(starts), end / 10), end))


def close_up(records: Sequence[Record], starts: Sequence[float]) -> Figure:
    return _figure(records, starts, (-time_axes.CLOSE_UP / 20, time_axes.CLOSE_UP))


def _figure(records: Sequence[Record], starts: Sequence[float], window: Span) -> Figure:
    inputs = list(dict.fromkeys(p for record in records for p in record.units.items() if p[1]))
    windows = [(window[0] + start, window[1] + start) for start in starts]
    switched = [
        Timeline.of(record).outputs | time_axes.switches(record, own)
        for record, own in zip(records, windows, strict=True)
    ]
    roles = list(dict.fromkeys(role for each in switched for role in each))
    figure, panels, lanes = time_axes.layout([unit for _, unit in inputs], len(roles) + 1, window)
    for axes, (name, unit) in zip(panels, inputs, strict=True):
        time_axes.label_input(axes, name, unit)
    height, keys = 0.8 / len(records), []
    for index, (record, start, own) in enumerate(zip(records, starts, windows, strict=True)):
        style: dict[str, Any] = {"color": SERIES[index], "linestyle": _DASHES[index]}
        keys += lanes.plot([], [], label=string.ascii_uppercase[index], **style)
        for axes, (name, unit) in zip(panels, inputs, strict=True):
            if record.units.get(name) == unit:
                time_axes.trace(axes, record, name, own, -start, **style)
        for row, role in enumerate(roles):
            bars = [(a - start, b - a) for a, b in visible(switched[index].get(role, ()), own)]
            place = (row - 0.4 + index * height, height * 0.8)
            lanes.broken_barh(bars, place, color=SERIES[index], linewidth=0.4)
    figure.legend(handles=keys, loc="upper right", frameon=False, fontsize=9)
    time_axes.label_lanes(lanes, roles, tr("time from the start (s)"))
    return figure
