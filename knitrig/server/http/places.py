"""Keeps this computer's folders out of what the page shows."""

import html
import os
import re
from pathlib import Path


class Places:
    """Call it on a text, to have each file in these folders go by its name alone."""

    def __init__(self, *folders: Path) -> None:
        every = {form for each in folders for form in (each.absolute(), each.resolve())}
        plain = {str(each) for each in every if each != each.parent}
        spelt = sorted(plain | set(map(html.escape, plain)), key=len, reverse=True)
        any_folder = "|".join(map(re.escape, spelt)) or "(?!)"
        # Not within a word, so that an inline picture stays whole.
        self._pattern = re.compile(rf"(?<![\w/+])({any_folder})({re.escape(os.sep)}|(?![\w-]))")

    def __call__(self, text: str) -> str:
        return self._pattern.sub(lambda found: "" if found[2] else Path(found[1]).name, text)
