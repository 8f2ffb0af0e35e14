"""Vets the files that we are asked to write. A command does so before its work, too."""

import os
from collections.abc import Callable
from pathlib import Path

from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem

_TABLES = (".csv", ".tsv", ".txt")
_PICTURES = (".png", ".svg", ".pdf")


def require_rig_target(path: Path | None, option: str = Argument("write")) -> None:
    """A rig may replace a rig, but not a profile, a calibration, a record or a trace."""
    _require(option, path, "a rig file", _is_rig)


def require_csv_target(path: Path | None, option: str = Argument("csv")) -> None:
    _require(option, path, "a CSV file", lambda file: file.suffix.lower() in _TABLES)


def require_picture(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _PICTURES:
        message = f"is not a picture's name; end it in one of: {', '.join(_PICTURES)}"
        raise InputError(Problem(message, os.fspath(path)))


def require_plot_target(path: Path | None, no_plot: bool = False) -> None:
    if path and no_plot:
        raise InputError(
            f"{Argument('plot')} and {Argument('no_plot')} contradict each other; give one"
        )
    if path:
        require_picture(path)
    _require(Argument("plot"), path, "a picture", lambda _: True)


def _require(option: str, path: Path | None, kind: str, is_kind: Callable[[Path], bool]) -> None:
    if path and (message := _obstacle(path, kind, is_kind)):
        raise InputError(Problem(message, option, key=str(path)))


def _obstacle(path: Path, kind: str, is_kind: Callable[[Path], bool]) -> str | None:
    if path.is_dir():
        return "is a folder; name a file in it"
    if not path.exists():
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            return f"{folder} is a file, not a folder; choose another place"
        return None if os.access(folder, os.W_OK) else f"{folder} is read-only; choose another"
    if not path.is_file():
        return "is a device or a pipe; name an ordinary file"
    if not os.access(path, os.W_OK):
        return "is read-only; allow writing, or give another name"
    if path.stat().st_size and not is_kind(path.resolve()):
        return f"exists, and is not {kind}; give another name"
    return None


def _is_rig(path: Path) -> bool:
    from rig_configs.document import Document

    try:
        return not {"plant", "bus"}.isdisjoint(Document.read(path).data)
    except InputError:
        return False
