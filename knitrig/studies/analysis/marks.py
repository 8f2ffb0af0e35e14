"""Where each of a plant's numbers comes from, as the comment on its line says."""

import json
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from knitrig_ground.units import describe
from rig_configs.convert import unit_at
from rig_configs.document import MAX_BYTES
from rig_configs.paths import OVERRIDE_SOURCE, Parts, get_path, join_path
from rig_configs.rig import Rig
from rig_configs.text import read_text

Mark = Literal["published", "assumed", "set", "unmarked"]
_COMMENT = re.compile(r"#\s*((published|assumed)\b.*)", re.IGNORECASE)


class Marked(NamedTuple):
    """One setting. It is `set` if an override replaced the file's value."""

    written: str
    mark: Mark
    comment: str

    @property
    def shown(self) -> str:
        """As written, and a speed in rpm too."""
        if speed := re.fullmatch(r"(-?\d+\.?\d*) rad/s", self.written):
            return f"{describe(float(speed[1]), 'rad/s')} ({self.written})"
        return self.written


def marked_numbers(rig: Rig) -> dict[str, Marked]:
    """Every number written in the plant, by its path."""
    readable = rig.path is not None and rig.path.is_file()
    lines = read_text(rig.path, MAX_BYTES).split("\n") if rig.path and readable else []
    found = {}
    for path, value in _numbers(rig):
        (place,) = rig.document.error(path, "").problems
        line = lines[place.line - 1] if place.line and place.line <= len(lines) else ""
        mark: Mark = "set" if place.argument == OVERRIDE_SOURCE else "unmarked"
        if comment := _COMMENT.search(line):
            mark = "published" if comment[2].lower() == "published" else "assumed"
        written = _written(value)
        if not re.search("[a-df-zA-DF-Z°]", written) and (unit := unit_at(Rig, path)):
            written += f" {unit}"
        found[join_path(path)] = Marked(written, mark, comment[1].strip() if comment else mark)
    return found


def _numbers(rig: Rig) -> Iterator[tuple[Parts, object]]:
    for kind, elements in rig.document.data.get("plant", {}).items():
        for name, keys in elements.items():
            for key, value in keys.items():
                path = ("plant", kind, name, key)
                if isinstance(value, dict):
                    yield from (((*path, part), item) for part, item in value.items())
                elif key != "between" and not isinstance(get_path(rig, path), str | bool | None):
                    yield path, value


def _written(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str).replace('"', "")
    return text if len(text) <= 40 else f"{text[:37]}..."
