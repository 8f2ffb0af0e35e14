"""Saves a rig with fitted values, and says beside each where it came from."""

import os
import re
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Table

from knitrig.studies.fitting.result import CONFIDENCE, Estimate, Fit
from rig_configs.document import MAX_BYTES
from rig_configs.loader import RigSource, load_rig
from rig_configs.paths import Parts, get_path, join_path, split_path
from rig_configs.text import read_text

_ORIGIN = re.compile(r"\b(published|assumed)\b", re.IGNORECASE)
_EXCEPT = " (except where marked fitted)"


def write_rig(fit: Fit, rig: RigSource, target: str | os.PathLike[str]) -> None:
    rig = load_rig(rig)
    load_rig(rig, fit.settings)  # What would not load is not written.
    written = tomlkit.parse(read_text(rig.path, MAX_BYTES) if rig.path else "")
    comments: dict[Parts, str] = {}
    for found in fit.estimates:
        if found.value is None:
            continue
        path = split_path(found.path)
        line = _line_of(written, path)
        label = f"{join_path(path[len(line) :])} fitted".strip()
        old = comments.get(line, _comment(written, line)).split(";")
        kept = [c.strip() for c in old if not (_ORIGIN.search(c) or c.strip().startswith(label))]
        comments[line] = "; ".join([f"{label} {_source(fit, found)}", *filter(None, kept)])
        heading = _comment(written, line[:-1])
        if _ORIGIN.search(heading):
            comments[line[:-1]] = heading.removesuffix(_EXCEPT) + _EXCEPT
    rig.document.write(target, fit.settings, {join_path(k): text for k, text in comments.items()})


def _source(fit: Fit, found: Estimate) -> str:
    name = Path(fit.traces[0].source).name.replace(";", " ")
    more = f" and {len(fit.traces) - 1} more" * (len(fit.traces) > 1)
    if not fit.fits:
        return f"to {name}{more}, which the model does not fit"
    return f"to {name}{more}: {found.interval} ({CONFIDENCE * 100:.0f} %)"


def _line_of(written: Any, path: Parts) -> Parts:
    """The key whose line holds the value, which may be inside an inline table or a list."""
    for end in range(2, len(path)):
        node = get_path(written, path[:end], None)
        if hasattr(node, "trivia") and not isinstance(node, Table):
            return path[:end]
    return path


def _comment(written: Any, path: Parts) -> str:
    trivia = getattr(get_path(written, path, None), "trivia", None)
    return str(trivia.comment).lstrip("# ") if trivia else ""
