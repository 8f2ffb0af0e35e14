"""The records in a folder."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig.records.schema import SUFFIX
from knitrig_ground.sentences import quoted, saying

SEARCHED = ("verdict", "rig_name", "test", "mode", "operator", "serial", "notes", "started")


def record_paths(folder: Path | str) -> list[Path]:
    """Newest first, by the time in each name. No file is opened."""
    return [Path(entry.path) for entry in record_entries(folder)]


def record_entries(folder: Path | str) -> list[os.DirEntry[str]]:
    """As `record_paths`, with each one's `stat` already asked for."""
    try:
        with os.scandir(folder) as entries:
            found = [entry for entry in entries if entry.name.endswith(SUFFIX) and _stays(entry)]
            # A copy has a new file time, so that decides only within one second.
            found.sort(key=lambda entry: (entry.name[:19], entry.stat().st_mtime), reverse=True)
    except OSError as error:
        raise RecordError(
            saying(
                'Cannot list the folder "{folder}": {strerror}. Give the folder that runs '
                "were recorded to.",
                folder=folder,
                strerror=error.strerror,
            )
        ) from error
    return found


def _stays(entry: os.DirEntry[str]) -> bool:
    """Whether it is a file, and was not deleted since the folder was listed."""
    try:
        return entry.is_file() and bool(entry.stat())
    except FileNotFoundError:
        return False


def list_records(folder: Path | str, search: str = "") -> Iterator[dict[str, Any]]:
    """Yields the runs that `runs list` prints, with all the words in `search`.

    A file is opened only when its turn comes, so a page of a long list is cheap.
    One that cannot be read has the verdict "unreadable", and says why in `notes`.
    """
    words = search.casefold().split()
    for brief in map(read_brief, record_paths(folder)):
        text = " ".join(str(brief[key]) for key in SEARCHED).casefold()
        if all(word in text for word in words):
            yield brief


def read_brief(path: Path) -> dict[str, Any]:
    """One entry of `list_records`."""
    try:
        with Record(path) as record:
            return record.brief()
    except RecordError as error:
        blank: dict[str, Any] = dict.fromkeys(SEARCHED, "") | {
            "duration": None,
            "fault": None,
            "failed": [],
        }
        return blank | {"record": str(path), "verdict": "unreadable", "notes": quoted(error)}
