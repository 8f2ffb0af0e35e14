"""Draws a drive's mode shapes and its Campbell diagram."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from knitrig.records.pictures import ALARM, FAINT, INK, SERIES, TRACE, plain_text, tidy
from knitrig.studies.analysis.orders import OVERSPEED, Campbell
from knitrig_ground.units import describe, shown_unit
from plant_models.modes import Mode

_MOST_SHAPES, _MOST_NAMES, _MOST_ORDERS = 4, 24, 12
_RPM = shown_unit("rad/s")[1]


def draw_modes(place: Figure | SubFigure, modes: Sequence[Mode], campbell: Campbell) -> None:
    """The lowest shapes on the left, and the diagram on the right."""
    shown = modes[:_MOST_SHAPES]
    left, right = place.subfigures(1, 2, squeeze=False, width_ratios=(2, 3))[0]
    panels = left.subplots(max(len(shown), 1), sharex=True, squeeze=False)[:, 0]
    for number, (axes, mode) in enumerate(zip(panels, shown, strict=False), 1):
        _shape(axes, mode, campbell)
        axes.set_title(f"Mode {number}: {describe(mode.frequency_hz, 'Hz')}", size=9, loc="left")
    if shown:
        geared = any(ratio != 1 for ratio in campbell.ratios.values())
        referred = f", referred to {plain_text(campbell.reference)}" * geared
        left.supylabel(f"swing with the clutches locked{referred}", size=9)
    else:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "No modes: the plant is rigid", ha="center", size=9)
    _campbell(right.subplots(), modes, campbell)


def _shape(axes: Axes, mode: Mode, campbell: Campbell) -> None:
    swings = {name: swing / campbell.ratios.get(name, 1.0) for name, swing in mode.shape.items()}
    largest, places = max(swings.values(), key=abs), {name: n for n, name in enumerate(swings)}
    for ends in campbell.joints:
        axes.plot([places[e] for e in ends], [swings[e] / largest for e in ends], color=TRACE, lw=1)
    axes.plot([swing / largest for swing in swings.values()], "o", color=TRACE, markersize=4)
    axes.axhline(0, color=INK, linewidth=0.5)
    named = list(places)[:: math.ceil(len(places) / _MOST_NAMES)]
    labels = [plain_text(name, 16) for name in named]
    axes.set_xticks([places[name] for name in named], labels, rotation=40, ha="right")
    axes.set(ylim=(-1.2, 1.2), yticks=(-1, 0, 1), xlim=(-0.4, len(places) - 0.6))
    tidy(axes)


def _campbell(axes: Axes, modes: Sequence[Mode], campbell: Campbell) -> None:
    """The frequencies lie decades apart, so both axes are logarithmic."""
    running, orders = campbell.running_speed, campbell.orders[-_MOST_ORDERS:]
    hertz = [mode.frequency_hz for mode in modes]
    crossings = [math.tau * each / order for each in hertz for _, order in orders]
    top = OVERSPEED * running if running else 2 * max(crossings, default=100.0)
    speeds = (min([top / 10, *(crossing / 2 for crossing in crossings)]), top)
    rpm = [speed * _RPM for speed in speeds]
    for index, (source, order) in enumerate(orders):
        axes.loglog(
            rpm,
            [speed * order / math.tau for speed in speeds],
            color=SERIES[index % 4],
            linestyle=("-", "--", ":")[index // 4],
            linewidth=1,
            label=f"{plain_text(source)} (order {order:.3g})",
        )
    for index, each in enumerate(hertz):
        axes.axhline(each, color=INK, linewidth=0.8, label=None if index else "natural frequency")
    if met := campbell.critical_speeds:
        at = [each.speed * _RPM for each in met], [each.frequency_hz for each in met]
        axes.plot(*at, "o", color=ALARM, markersize=4, label="critical speed")
    if running:
        label = f"running at {describe(running, 'rad/s')}"
        axes.axvline(running * _RPM, color=INK, linestyle="--", linewidth=0.8, label=label)
    axes.set_xlim(*rpm)
    for axis, (low, high) in ((axes.xaxis, rpm), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    tidy(axes)
    axes.tick_params(which="minor", color=FAINT)
    axes.set_title("Campbell diagram", size=9, loc="left")
    axes.set_xlabel(f"speed of {plain_text(campbell.reference)} (rpm)", size=9)
    axes.set_ylabel("frequency (Hz)", size=9)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
