"""What a list shows of each record in a folder, kept so that no file is opened twice.

The records are the truth. An entry counts only while its file is unchanged, and the index's own
file may be deleted, torn or unwritable at any time, at no cost but a second reading.
"""

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from knitrig.records.errors import RecordError
from knitrig.records.folder import read_brief, record_entries
from knitrig_ground.events import Phrase
from knitrig_ground.files import drafting
from knitrig_ground.sentences import detail_of

FILE_NAME = ".runs-index-2"
"""The number goes up when `Brief` changes, in its fields or their meaning."""
_SPARE_LINES = 1000
_SCAN_PERIOD = 10.0
"""A finished record that is overwritten in place leaves its folder's time alone."""
_COARSEST_TIME = 2.0
"""FAT's."""

Stamp = tuple[int, ...]
"""It changes with a record's file."""


@dataclass(frozen=True)
class Brief:
    record: str
    verdict: str
    """`running` for the run under way; `unreadable` for a damaged file, with why in `notes`."""
    started: str
    rig_name: str
    test: str
    mode: str
    operator: str
    serial: str
    notes: str
    duration: float | None
    fault: str | None
    failed: list[str]
    notes_detail: Phrase | None = None
    """The key and facts of `notes`, if they are our words."""


_LINE = TypeAdapter(tuple[str, Stamp, Brief])


class Index:
    """For one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / FILE_NAME
        self._stamps: dict[str, Stamp] = {}
        self._read: dict[str, tuple[Stamp, Brief]] = {}
        self._lines: int | None = None
        self._logged: list[str] = []
        self._scanned: Stamp | None = None
        self._next_scan = 0.0

    def look(self) -> list[str]:
        """The names of the files that are there now, newest first."""
        if self._lines is None:
            self._lines = self._load()
        folder = _settled_stamp(self._folder)
        changed = self._logged
        if folder is None or folder != self._scanned or time.monotonic() > self._next_scan:
            self._scan()
            self._scanned, self._next_scan = folder, time.monotonic() + _SCAN_PERIOD
            changed = list(self._read)
        # A run that is under way, or was killed, has its latest in a log beside it.
        for name in self._logged:
            with suppress(OSError):  # Not the log's ctime, which a reader may change.
                own, log = (_stamp((self._folder / n).stat()) for n in (name, f"{name}-wal"))
                self._stamps[name] = own + log[:2]
        for name in changed:
            if name in self._read and self._read[name][0] != self._stamps.get(name):
                del self._read[name]
        if self._lines > 2 * len(self._read) + _SPARE_LINES:
            self._rewrite()
        return list(self._stamps)

    def _scan(self) -> None:
        self._stamps = {entry.name: _stamp(entry.stat()) for entry in record_entries(self._folder)}
        self._logged = []
        with suppress(OSError):
            logs = (name[:-4] for name in os.listdir(self._folder) if name.endswith("-wal"))  # noqa: PTH208
            self._logged = [name for name in logs if name in self._stamps]

    def briefs(self, names: Iterable[str], seconds: float) -> list[Brief]:
        """Of those that are known, or can be read in so many seconds; at least one is read."""
        until, found, new = time.monotonic() + seconds, [], list[str]()
        for name in names:
            if name not in self._read and (not new or time.monotonic() < until):
                self._read[name] = self._stamps[name], _brief(self._folder / name)
                new.append(name)
            if held := self._read.get(name):
                found.append(held[1])
        if lines := self._as_lines(new):
            self._lines = (self._lines or 0) + len(lines)
            with suppress(OSError), self._file.open("a", encoding="ascii") as file:
                file.write("".join(lines))
        return found

    def _as_lines(self, names: Iterable[str]) -> list[str]:
        """What could not be read gets another try after a restart."""
        held = ((name, *self._read[name]) for name in names)
        # The line break goes first, so that a torn line spoils no other.
        return [
            "\n" + json.dumps([name, stamp, vars(brief)])
            for name, stamp, brief in held
            if brief.verdict != "unreadable"
        ]

    def _load(self) -> int:
        count = 0
        with suppress(OSError), self._file.open("rb") as file:
            for line in file:
                count += 1
                with suppress(ValidationError):
                    name, stamp, brief = _LINE.validate_json(line)
                    self._read[name] = stamp, brief
        return count

    def _rewrite(self) -> None:
        lines = self._as_lines(self._read)
        self._lines = len(lines)
        with suppress(RecordError), drafting(self._file, RecordError) as draft:
            draft.write_text("".join(lines), encoding="ascii")


def _settled_stamp(folder: Path) -> Stamp | None:
    """It changes as files come and go. None while a further change could get the same time."""
    with suppress(OSError):
        found = folder.stat()
        if abs(time.time() - found.st_mtime) > _COARSEST_TIME:
            return _stamp(found)
    return None


def _stamp(found: os.stat_result) -> Stamp:
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _brief(path: Path) -> Brief:
    told: dict[str, Any] = read_brief(path) | {"record": path.name}
    detail = json.dumps(detail_of(told["notes"]), ensure_ascii=False).encode(errors="replace")
    # A file's name need not be valid Unicode, nor another program's header hold only text.
    for key in told.keys() - {"duration", "fault", "failed"}:
        told[key] = str(told[key]).encode(errors="replace").decode()
    return Brief(**told, notes_detail=json.loads(detail))
