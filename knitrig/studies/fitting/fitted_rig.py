"""Saves a rig with fitted values, and says beside each where it came from."""

import os
import re
from pathlib import Path

from knitrig.records.targets import require_rig_target
from rig_configs.loader import RigSource, load_rig
from rig_configs.paths import Parts, join_path, split_path

_ORIGIN = re.compile(r"\b(published|assumed)\b", re.IGNORECASE)
_EXCEPT = " (except where marked fitted)"


def write_rig(
    rig: RigSource,
    target: str | os.PathLike[str],
    values: dict[str, float],
    origins: dict[str, str],
) -> None:
    require_rig_target(Path(target), "file")
    rig = load_rig(rig)
    load_rig(rig, values)  # What would not load is not written.
    comments: dict[Parts, str] = {}
    for key in values:
        path = split_path(key)
        line, comment = rig.document.comment_at(path)
        label = f"{join_path(path[len(line) :])} fitted".strip()
        old = comments.get(line, comment).split(";")
        kept = [c.strip() for c in old if not (_ORIGIN.search(c) or c.strip().startswith(label))]
        comments[line] = "; ".join([f"{label} {origins[key]}", *filter(None, kept)])
        _, heading = rig.document.comment_at(line[:-1])
        if _ORIGIN.search(heading):
            comments[line[:-1]] = heading.removesuffix(_EXCEPT) + _EXCEPT
    rig.document.write(target, values, {join_path(k): text for k, text in comments.items()})
