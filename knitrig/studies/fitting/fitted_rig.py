"""Saves a rig with fitted values, and says beside each where it came from."""

import os
import re
from pathlib import Path

from knitrig.records.targets import require_rig_target
from knitrig.studies.fitting.result import CONFIDENCE, Estimate, Fit
from rig_configs.loader import RigSource, load_rig
from rig_configs.paths import Parts, join_path, split_path

_ORIGIN = re.compile(r"\b(published|assumed)\b", re.IGNORECASE)
_EXCEPT = " (except where marked fitted)"


def write_rig(fit: Fit, rig: RigSource, target: str | os.PathLike[str]) -> None:
    require_rig_target(Path(target), "file")
    rig = load_rig(rig)
    load_rig(rig, fit.settings)  # What would not load is not written.
    comments: dict[Parts, str] = {}
    for found in fit.estimates:
        if found.value is None:
            continue
        path = split_path(found.path)
        line, comment = rig.document.comment_at(path)
        label = f"{join_path(path[len(line) :])} fitted".strip()
        old = comments.get(line, comment).split(";")
        kept = [c.strip() for c in old if not (_ORIGIN.search(c) or c.strip().startswith(label))]
        comments[line] = "; ".join([f"{label} {_source(fit, found)}", *filter(None, kept)])
        _, heading = rig.document.comment_at(line[:-1])
        if _ORIGIN.search(heading):
            comments[line[:-1]] = heading.removesuffix(_EXCEPT) + _EXCEPT
    rig.document.write(target, fit.settings, {join_path(k): text for k, text in comments.items()})


def _source(fit: Fit, found: Estimate) -> str:
    name = Path(fit.traces[0].source).name.replace(";", " ")
    more = f" and {len(fit.traces) - 1} more" * (len(fit.traces) > 1)
    if not fit.fits:
        return f"to {name}{more}, which the model does not fit"
    return f"to {name}{more}: {found.interval} ({CONFIDENCE * 100:.0f} %)"
