"""Draws a file's channels in their own units, a panel each."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from knitrig.records.channels import Channel
from knitrig.records.decimation import thin
from knitrig.records.pictures import ALARM, INK, TRACE, plain_text, showable, tidy, with_gaps

_MOST_PANELS = 12
_POINTS = 4000


def draw(title: str, channels: Sequence[Channel], clipped: Mapping[str, Sequence[float]]) -> Figure:
    drawn = channels[:_MOST_PANELS]
    figure = Figure(figsize=(9.6, 0.9 + 1.6 * len(drawn)), layout="constrained")
    panels = figure.subplots(len(drawn), sharex=True, squeeze=False)[:, 0]
    for axes, channel in zip(panels, drawn, strict=True):
        times, values, least = np.asarray(channel.times), channel.values, 0.0
        if len(times) > _POINTS:
            least = 8 * (times[-1] - times[0]) / _POINTS
            times, values = thin(iter([(times, values)]), times[0], times[-1], _POINTS)
        dots = "." if len(times) < 100 else ""
        axes.plot(*with_gaps(times, values, least=least), color=TRACE, linewidth=0.9, marker=dots)
        for level in clipped.get(channel.name, ()):
            axes.axhline(level, color=ALARM, linewidth=0.8, linestyle="--")
        unit = f" ({plain_text(channel.unit)})" * bool(channel.unit)
        axes.set_ylabel(plain_text(channel.name) + unit, size=9)
        tidy(axes)
    panels[-1].set_xlabel("time (s)", size=9)
    part = f", the first {len(drawn)} channels" * (len(drawn) < len(channels))
    figure.suptitle(plain_text(title, 100) + part, size=10, color=INK)
    return showable(figure)
