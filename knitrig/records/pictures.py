"""What the plots of the studies share."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from knitrig.records.files import replacing
from knitrig_ground.errors import InputError, Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED = "#16609c", "#b5442e"
_SUFFIXES = (".png", ".svg", ".pdf")


def require_picture(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        message = f"is not a picture's name; end it in one of: {', '.join(_SUFFIXES)}"
        raise InputError(Problem(message, os.fspath(path)))


def tidy(axes: "Axes") -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    require_picture(path)
    with replacing(Path(path), "plot") as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(draft)
