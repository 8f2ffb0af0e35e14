"""Keeps this computer's folders out of what the page shows."""

import html
import json
import os
import re
import tempfile
from pathlib import Path
from typing import TypeVar, cast

from drivers.recognition import PTY_FOLDER, PTY_NAME

T = TypeVar("T")


class Places:
    """Call it on text, HTML or JSON, to have each file in these folders go by its name alone."""

    def __init__(self, *folders: Path) -> None:
        every = {form for each in folders for form in (each.absolute(), each.resolve())}
        plain = {str(each) for each in every if each != each.parent}
        in_json = {json.dumps(each, ensure_ascii=False)[1:-1] for each in plain}
        spelt = sorted(plain | in_json | set(map(html.escape, plain)), key=len, reverse=True)
        separator = rf'{re.escape(os.sep)}{{1,2}}(?!")'
        any_folder = "|".join([*map(re.escape, spelt), _emulated_ports()])
        # Not within a word, so that an inline picture stays whole.
        self._pattern = re.compile(rf"(?<![\w/+])({any_folder})({separator}|(?![\w-]))")

    def within(self, data: T) -> T:
        """The same for each text in plain data."""
        return cast(T, json.loads(self(json.dumps(data, ensure_ascii=False))))

    def __call__(self, text: str) -> str:
        return self._pattern.sub(lambda found: "" if found[2] else Path(found[1]).name, text)


def _emulated_ports() -> str:
    """A pattern for their folders, which a simulated device's errors name."""
    return rf"{re.escape(str(Path(tempfile.gettempdir(), PTY_FOLDER)))}\w+(?=/{PTY_NAME})"
