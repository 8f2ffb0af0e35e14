"""Saves a rig with tuned values, each marked beside the comment that its line had."""

import os
from collections.abc import Mapping
from typing import Any

import tomlkit

from rig_configs.document import MAX_BYTES
from rig_configs.loader import load_rig
from rig_configs.paths import join_path, split_path
from rig_configs.rewrite import line_of
from rig_configs.rig import Rig
from rig_configs.text import read_text
from rig_configs.units import describe


def write_tuned(
    rig: Rig,
    target: str | os.PathLike[str],
    changed: Mapping[str, tuple[float, float | None, str]],
    implied: Mapping[str, str],
) -> None:
    """`changed` has each path's new value, its old one, and their unit."""
    readable = rig.path is not None and rig.path.is_file()
    written = tomlkit.parse(read_text(rig.path, MAX_BYTES) if rig.path and readable else "")
    values: dict[str, Any] = dict(implied)
    marks: dict[tuple[str, str], list[str]] = {}
    for path, (value, before, unit) in changed.items():
        values[path] = f"{value * 1e3:.10g} ms" if unit == "s" else value
        line, comment = _line(written, path)
        name = "" if line == path else f" {path.removeprefix(line + '.')}"
        was = "" if before is None else f", was {describe(before, unit)}"
        marks.setdefault((line, comment), []).append(f"tuned{name}{was}")
    comments = {
        line: "; ".join(words) + (f" ({comment})" if comment else "")
        for (line, comment), words in marks.items()
    }
    load_rig(rig, values)
    rig.document.write(target, values, comments)


def _line(document: tomlkit.TOMLDocument, path: str) -> tuple[str, str]:
    """The key that begins a value's line, and the comment that ends it."""
    line = line_of(document, split_path(path))
    return (join_path(line[0]), line[1].trivia.comment.lstrip("# ")) if line else (path, "")
