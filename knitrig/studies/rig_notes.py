"""Saves a rig with the values that a study found, and says beside each where it came from."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from knitrig.records.targets import require_rig_target
from rig_configs.loader import RigSource, load_rig
from rig_configs.paths import Parts, join_path, split_path

_ORIGIN = re.compile(r"\b(published|assumed)\b", re.IGNORECASE)


def write_with_notes(
    rig: RigSource,
    target: str | os.PathLike[str],
    values: Mapping[str, Any],
    verb: str,
    notes: Mapping[str, str],
    *,
    cites_old: bool = False,
) -> None:
    """Each path in `notes` is marked with `verb` and its note, before the rest of its comment.

    A new value is neither published nor assumed. Those words stay only if the note `cites_old`.
    """
    require_rig_target(Path(target), "file")
    rig = load_rig(rig)
    load_rig(rig, values)  # What would not load is not written.
    lines: dict[tuple[Parts, str], dict[str, str]] = {}
    for path, note in notes.items():
        line, comment = rig.document.comment_at(parts := split_path(path))
        label = f"{join_path(parts[len(line) :])} {verb}".strip()
        lines.setdefault((line, comment), {})[label] = note.replace(";", " ")
    comments, exception = {}, f" (except where marked {verb})"
    for (line, comment), marks in lines.items():
        old = [clause.strip() for clause in comment.split(";") if clause.strip()]
        origins = [clause for clause in old if _ORIGIN.search(clause)]
        kept = [c for c in old if c not in origins and not c.startswith(tuple(marks))]
        new = "; ".join(label + note for label, note in marks.items())
        cited = f" ({', '.join(origins)})" if origins and cites_old else ""
        comments[join_path(line)] = "; ".join([new + cited, *kept])
        heading = rig.document.comment_at(line[:-1])[1]
        if _ORIGIN.search(heading):
            comments[join_path(line[:-1])] = heading.replace(exception, "") + exception
    rig.document.write(target, values, comments)
