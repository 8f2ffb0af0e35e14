"""An operator's settings, kept beside the records so that they outlast the program."""

import hashlib
import json
import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from controller.errors import Refused
from knitrig.server.station.adjustments import adjustable, adjusted
from knitrig.server.station.messages import Change, Keeping, Sender, Setting
from knitrig_ground.errors import InputError
from knitrig_ground.files import drafting
from rig_configs.rig import Rig

log = logging.getLogger(__name__)

_FILE = TypeAdapter(dict[str, Change])


class KeptSettings:
    """Each rig file has its own for each mode, so that a trial in simulation moves no machine."""

    def __init__(self, written: Rig, folder: Path, measured_on: str) -> None:
        self.rig: Rig
        self.shown: dict[str, Setting]
        self.keeping: Keeping
        self._changes: dict[str, Change]
        self._written, self._originals = written, adjustable(written, written)
        self._edition = _digest(written.resolved())
        whose = _digest(str(written.path.resolve()) if written.path else written.name)
        self._file = folder / f"settings-{whose}-{measured_on}.json"
        self.revert()

    def restore(self) -> None:
        """All or none, since one setting may make sense only with another."""
        try:
            changes = _FILE.validate_json(self._file.read_bytes())
            values = {path: change.value for path, change in changes.items()}
            self._adopt(adjusted(self._written, self._written, values), changes)
        except (FileNotFoundError, NotADirectoryError):
            return
        except (InputError, OSError, ValueError) as error:
            self.keeping = Keeping(set_aside=True)
            log.warning("The settings in %s are not used: %s", self._file, error)
        for path, change in self._changes.items():
            written = self._originals[path].value
            log.warning(
                "%s is %s, set at the dashboard; the rig has %s.", path, change.value, written
            )

    def change(self, arguments: Mapping[str, Any], sender: Sender) -> None:
        """Carry out a `set` command. Raises InputError or Refused."""
        for path, seen in arguments.get("expected", {}).items():
            if path in self.shown and self.shown[path].value != seen:
                raise Refused(f"{path} was changed meanwhile; look at it again", "changed")
        rig = adjusted(self._written, self.rig, arguments["settings"])
        by = arguments.get("operator") or sender.client
        changes = dict(self._changes)
        for path, setting in adjustable(self._written, rig).items():
            written = self._originals[path].value
            if setting.value is None or setting.value == written:
                changes.pop(path, None)
            elif path in arguments["settings"]:
                when = time.time()
                changes[path] = Change(setting.value, when, by, sender.via, written, self._edition)
        self._adopt(rig, changes)

    def revert(self) -> None:
        self._adopt(self._written, {})

    def save(self) -> None:
        """It waits for the disk. If that fails, the settings hold all the same, and it says so."""
        try:
            with drafting(self._file, InputError) as draft:
                draft.write_bytes(_FILE.dump_json(self._changes, indent=2))
        except InputError as error:
            self.keeping = replace(self.keeping, unsaved=True)
            log.warning("The settings will not outlast the program: %s %s", self._file, error)

    def _adopt(self, rig: Rig, changes: dict[str, Change]) -> None:
        self.rig, self._changes = rig, changes
        self.shown = {
            path: replace(setting, change=changes.get(path), written=self._originals[path].value)
            for path, setting in adjustable(self._written, rig).items()
        }
        self.keeping = Keeping(any(each.edition != self._edition for each in changes.values()))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:12]
