"""What all figures share: the palette, the look of axes, and saving. None needs a display.

Matplotlib is slow to load, so that waits until a figure is made.
"""

import io
import os
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from knitrig.records.files import replacing
from knitrig.records.targets import require_picture
from knitrig_ground.errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, FAINT, TRACE, LIMIT, ALARM = "#374151", "#d1d5db", "#1f5fa8", "#a15c07", "#b42318"
SERIES = (TRACE, "#d9730d", "#17693a", "#8b3fa8", ALARM, INK)
"""For curves that are told apart by colour."""


class Plotted:
    """A result that can be drawn."""

    def figure(self) -> "Figure":
        raise NotImplementedError

    def plot(self, file: str | os.PathLike[str]) -> None:
        """Save its `figure` as PNG, SVG or PDF, by the suffix."""
        save(self.figure(), file)


def new_figure(width: float, height: float, dpi: int | None = None) -> "Figure":
    """Of so many inches. It lays itself out, and shows in a notebook."""
    from matplotlib.figure import Figure

    return showable(Figure(figsize=(width, height), dpi=dpi, layout="constrained"))


def plain_text(text: str, longest: int = 24) -> str:
    """Users' text as a label: SVG forbids control characters, and a dollar sign is no formula."""
    short = text if len(text) <= longest else text[: longest - 1] + "…"
    return printable(short).replace("$", r"\$")


def tidy(axes: "Axes") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK, labelsize=8.5)
    axes.grid(axis="y", color=FAINT, linewidth=0.4)


def with_gaps(times: NDArray[Any], *columns: NDArray[Any], least: float = 0) -> list[NDArray[Any]]:
    """A line across a sensor's silence would show samples that were never taken, so break it."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > max(10 * np.median(steps) if len(steps) else 0, least)) + 1
    return [np.insert(values, gaps, np.nan) for values in (times, *columns)]


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """As PNG, SVG or PDF, by the suffix."""
    require_picture(path)
    with replacing(Path(path), "plot") as draft:
        _render(figure, draft)


def image(figure: "Figure", kind: Literal["svg", "png"]) -> bytes:
    """A figure as an image that needs no font or other file, and bears no date."""
    content = io.BytesIO()
    _render(figure, content, format=kind, metadata={"Date": None})
    return content.getvalue()


def showable(figure: "Figure") -> "Figure":
    """Jupyter draws a figure by itself only once pyplot is in use, and ours do without that."""
    vars(figure)["_repr_png_"] = partial(image, figure, "png")
    return figure


def _render(figure: "Figure", target: Path | io.BytesIO, **options: Any) -> None:
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, and the tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, **options)
