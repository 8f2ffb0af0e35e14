"""Keeps finished points on disk, a line for each batch, so that a sweep can resume."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from knitrig.studies.sweeping.jobs import Job, Outcome
from knitrig.studies.sweeping.local import Finished
from knitrig.studies.sweeping.points import Points
from knitrig_ground import __version__
from knitrig_ground.parcels import plugin_digests
from rig_configs.rig import Rig

_EDITION = 3
"""Of the rules for a point's status and figures. In the first, a machine that never started was
`done`; in the second, a run-up left out the relay's lag."""


def fingerprint(job: Job, points: Points) -> str:
    """Differs whenever a result could, so that one sweep never takes up another's points."""
    rig = job.rig
    how = [getattr(job, field.name) for field in fields(job) if field.name != "rig"]
    what = [__version__, _EDITION, type(job).__name__, how, points.grid, points.drawn]
    files = [dict(rig.profiles), dict(rig.calibrations), list(_baselines(rig)), *plugin_digests()]
    return hashlib.sha256(to_json([*what, rig.resolved(), *files])).hexdigest()[:12]


def _baselines(rig: Rig) -> Iterator[str]:
    for check in (check for test in rig.test.values() for check in test.checks):
        if check.baseline:
            with rig.document.beside(check.baseline).open("rb") as file:
                yield hashlib.file_digest(file, "sha256").hexdigest()


def append(path: Path, finished: Finished) -> None:
    """It begins with a line break, so that a line torn by a crash spoils no other."""
    batch, outcomes = finished
    body = to_json([list(batch), outcomes], inf_nan_mode="constants")
    try:
        with path.open("ab", buffering=0) as file:
            file.write(b"\n" + _check(body) + body)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def replay(path: Path) -> Iterator[Finished]:
    """The batches that are whole. The others are simply run again."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            check, body = line[:9], line[9:].rstrip(b"\n")
            if check == _check(body):
                entry: Any = json.loads(body)
                yield entry[0], [Outcome(*outcome) for outcome in entry[1]]


def _check(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:8].encode() + b" "
