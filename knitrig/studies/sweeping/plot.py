"""Draws a sweep: curves over one value, a heat map over two, histograms of samples."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from knitrig.records.pictures import ALARM, TRACE, new_figure, plain_text, tidy
from knitrig.studies.cycle.figures import LABELS
from knitrig.studies.sweeping.points import Points
from knitrig_ground.units import shown_unit

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]
_MOST_CURVES = 6
_MOST_DOTS = 3000


def draw(points: Points, figures: Mapping[str, tuple[Values, str]], failed: Flags) -> Figure:
    """`figures` has the values and the SI unit of each that is to be shown."""
    across = [name for name, values in points.grid.items() if len(values) > 1]
    across = across or ([] if points.drawn else list(points.grid)[:1])
    panels = 1 if across else 1 + min(len(points.drawn), 4)
    rows, columns = (1, len(figures)) if across else (len(figures), panels)
    size = ((5.6 if across else 3.8) * columns + 0.6, (4.3 if across else 3.2) * rows)
    figure = new_figure(*size, dpi=110)
    every = figure.subplots(rows, columns, squeeze=False).reshape(len(figures), panels)
    for (name, (column, si_unit)), row in zip(figures.items(), every, strict=True):
        unit, factor = shown_unit(si_unit)
        values = np.where(np.isfinite(column), column * factor, np.nan)
        label = _label(LABELS.get(name, (name,))[0], unit)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All-NaN", RuntimeWarning)
            if across:
                _over_grid(row[0], points, across, values, failed, label)
            else:
                _over_samples(list(row), points, values, failed, label)
    return figure


def _over_grid(
    axes: Axes, points: Points, across: list[str], values: Values, failed: Flags, label: str
) -> None:
    """The two paths with the most values get the axes; of the rest, the worst is shown."""
    shown = sorted(across, key=lambda path: -len(points.grid[path]))[:2]
    order = [list(points.grid).index(path) for path in shown]
    both = np.stack([values, failed], axis=-1).reshape(*points.shape, 2)
    both = np.moveaxis(both, order, range(len(shown)))
    both = both.reshape(*both.shape[: len(shown)], -1, 2)
    x = _scale(axes, "x", points, shown[0])
    rising = np.argsort(x)
    x, cube = x[rising], both[rising, ..., 0]
    failed = np.asarray(both[rising, ..., 1].any(axis=-1))
    if len(shown) == 1:
        _curve(axes, x, cube, shown[0] in points.units)
        if _cross_out(axes, x, np.nanmax(cube, axis=1), failed):
            axes.legend(frameon=False)
    elif cube.shape[1] <= _MOST_CURVES:
        unit, factor = shown_unit(points.units.get(shown[1]))
        for column, value in enumerate(points.grid[shown[1]]):
            marker = "o" if len(x) <= 25 else ""
            text = _text(float(value) * factor if shown[1] in points.units else value)
            axes.plot(x, np.nanmax(cube[:, column], axis=1), marker=marker, label=text)
        _cross_out(axes, np.repeat(x, cube.shape[1]), np.nanmax(cube, 2).ravel(), failed.ravel())
        axes.legend(title=_label(_short(shown[1]), unit), frameon=False)
    else:
        y = _scale(axes, "y", points, shown[1])
        _heat_map(axes, x, y, np.nanmax(cube, axis=2), failed, label)
    if len(shown) == 1 or cube.shape[1] <= _MOST_CURVES:
        axes.set_ylabel(label)
        tidy(axes)
    if len(shown) == 2 and cube.shape[2] > 1:
        axes.set_title(f"The worst of {cube.shape[2]} points each", fontsize=10, loc="left")


def _cross_out(axes: Axes, x: Values, y: Values, failed: Flags, size: float = 9) -> bool:
    """A machine that does not start has a fine low peak, which must not look like the best."""
    if (failed := failed & np.isfinite(y)).any():
        axes.plot(x[failed], y[failed], "x", color=ALARM, ms=size, label="Failed")
    return bool(failed.any())


def _curve(axes: Axes, x: Values, cube: Values, joined: bool) -> None:
    look: dict[str, Any] = {"marker": "o" if len(x) <= 25 else "", "ls": "-" if joined else ""}
    if cube.shape[1] == 1:
        axes.plot(x, cube[:, 0], color=TRACE, **look)
        return
    low, middle, high, worst = np.nanpercentile(cube, (5, 50, 95, 100), axis=1)
    if joined:
        axes.fill_between(x, low, high, color=TRACE, alpha=0.2, lw=0, label="5 to 95 %")
    else:
        axes.vlines(x, low, high, color=TRACE, alpha=0.3, lw=8, label="5 to 95 %")
    axes.plot(x, middle, color=TRACE, label="Median", **look)
    axes.plot(x, worst, color=ALARM, lw=1, label="Highest", **look)
    axes.legend(frameon=False)


def _heat_map(axes: Axes, x: Values, y: Values, values: Values, failed: Flags, label: str) -> None:
    rising = np.argsort(y)
    y, values, failed = y[rising], values[:, rising], failed[:, rising]
    mesh = axes.pcolormesh(x, y, values.T, shading="nearest", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label)
    crossed = _cross_out(axes, np.repeat(x, len(y)), np.tile(y, len(x)), failed.ravel(), 3)
    if np.isfinite(good := np.where(failed, np.nan, values)).any():
        column, row = np.unravel_index(np.nanargmin(good), values.shape)
        axes.plot(x[column], y[row], "*", color="white", mec="black", ms=13, clip_on=False)
    blanks = "; blank where there is no value" if np.isnan(values).any() else ""
    axes.set_title(f"★ lowest{'; × failed' * crossed}{blanks}", fontsize=9, loc="right")


def _over_samples(
    row: Sequence[Axes], points: Points, values: Values, failed: Flags, label: str
) -> None:
    if len(finite := values[np.isfinite(values)]):
        level = np.ptp(finite) <= 1e-9 * np.abs(finite).max()
        row[0].hist(finite, bins=1 if level else min(len(finite) // 5 + 5, 50), color=TRACE)
        row[0].axvline(np.percentile(finite, 95), color=ALARM, ls="--", label="95 %")
        row[0].legend(frameon=False)
    row[0].set(xlabel=label, ylabel="Samples")
    for axes, (path, drawn) in zip(row[1:], points.drawn.items(), strict=False):
        unit, factor = shown_unit(points.units[path])
        x, y = np.multiply(drawn[:_MOST_DOTS], factor), values[:_MOST_DOTS]
        axes.plot(x, y, ".", color=TRACE, ms=3)
        if _cross_out(axes, x, y, failed[:_MOST_DOTS], 4):
            axes.legend(frameon=False)
        axes.set(xlabel=_label(_short(path), unit), ylabel=label)
    for axes in row:
        tidy(axes)


def _scale(axes: Axes, which: str, points: Points, path: str) -> Values:
    """Label an axis, and give the place of each of a path's values on it."""
    values, axis = points.grid[path], axes.xaxis if which == "x" else axes.yaxis
    if path not in points.units:
        axis.set_ticks(range(len(values)), [_text(value) for value in values])
        axis.set_label_text(_text(path))
        return np.arange(len(values), dtype=np.float64)
    places = np.array(values, np.float64)
    brief = points.units[path] == "s" and places.max() < 1
    unit, factor = ("ms", 1e3) if brief else shown_unit(points.units[path])
    axis.set_label_text(_label(_short(path), unit))
    return places * factor


def _short(path: str) -> str:
    return path.split(".", 2)[2] if path.startswith("plant.") and path.count(".") > 2 else path


def _label(name: str, unit: str) -> str:
    return _text(f"{name}, {unit}" if unit else name)


def _text(value: object) -> str:
    return plain_text(f"{value:.4g}" if isinstance(value, float) else str(value), 60)
