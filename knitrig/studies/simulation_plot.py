"""Draws channels against time, in a panel for each unit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from knitrig.records.channels import Channel
from knitrig.records.pictures import SERIES, plain_text, showable, tidy
from knitrig_ground.units import shown_unit


def draw(channels: Sequence[Channel]) -> Figure:
    units = list(dict.fromkeys(channel.unit for channel in channels))
    figure = Figure(figsize=(9.6, 0.5 + 2.1 * len(units)), layout="constrained")
    panels = figure.subplots(len(units), sharex=True, squeeze=False)[:, 0]
    for axes, unit in zip(panels, units, strict=True):
        shown, factor = shown_unit(unit)
        axes.set_prop_cycle(color=SERIES * 2, linestyle=np.repeat(["-", "--"], len(SERIES)))
        own = [channel for channel in channels if channel.unit == unit]
        lines = [axes.plot(each.times, each.values * factor, linewidth=1)[0] for each in own]
        names = [plain_text(each.name) for each in own]
        axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        axes.set_ylabel(plain_text(shown), size=9)
        tidy(axes)
    panels[-1].set_xlabel("time (s)", size=9)
    return showable(figure)
