"""Saves a rig with tuned values, each marked beside the comment that its line had."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from knitrig.records.targets import require_rig_target
from knitrig_ground.units import describe
from rig_configs.loader import load_rig
from rig_configs.paths import join_path, split_path
from rig_configs.rig import Rig


def write_tuned(
    rig: Rig,
    target: str | os.PathLike[str],
    changed: Mapping[str, tuple[float, float | None, str]],
    implied: Mapping[str, str],
) -> None:
    """`changed` has each path's new value, its old one, and their unit."""
    require_rig_target(Path(target), "file")
    values: dict[str, Any] = dict(implied)
    marks: dict[tuple[str, str], list[str]] = {}
    for path, (value, before, unit) in changed.items():
        values[path] = f"{value * 1e3:.10g} ms" if unit == "s" else value
        key, comment = rig.document.comment_at(split_path(path))
        line = join_path(key)
        name = "" if line == path else f" {path.removeprefix(line + '.')}"
        was = "" if before is None else f", was {describe(before, unit)}"
        marks.setdefault((line, comment), []).append(f"tuned{name}{was}")
    comments = {
        line: "; ".join(words) + (f" ({comment})" if comment else "")
        for (line, comment), words in marks.items()
    }
    load_rig(rig, values)
    rig.document.write(target, values, comments)
