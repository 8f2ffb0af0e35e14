"""The page's words, units and times, for what the server must say just as the page does.

It mirrors static/js/words.js. A test in the browser holds the two together.
"""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from controller.language import Language
from knitrig.records.display import by_hand

Names = Mapping[str, str | dict[Language, str]]
_TEMPLATES = ("any", "limit", "limit_below", "limit_range")
"""Among the words for causes, yet no causes."""
_UNITS = {"rad/s": ("rpm", 30 / math.pi), "rad": ("degree", 180 / math.pi)}


class Unit(NamedTuple):
    label: str
    factor: float


@cache
def _book(language: Language) -> Mapping[str, str]:
    file = Path(__file__).parent / "static" / "lang" / f"{language}.json"
    return dict(json.loads(file.read_text("utf-8")))


@cache
def time_zone() -> str:
    """This computer's, by its IANA name; or its offset, as "+02:00", if it has no name."""
    from tzlocal import get_localzone

    now = datetime.now().astimezone()
    with suppress(LookupError, ValueError, OSError):
        zone = get_localzone()
        if zone.key not in (None, "local") and now.astimezone(zone).utcoffset() == now.utcoffset():
            return str(zone.key)
    return now.isoformat(timespec="minutes")[-6:]


def on_the_clock(started: str) -> datetime | None:
    """What this computer's clock showed at an ISO time; None if it is no time."""
    try:
        return datetime.fromtimestamp(datetime.fromisoformat(started).timestamp())
    except (ValueError, OverflowError, OSError):
        return None


class PageWords:
    def __init__(self, language: Language, names: Names | None = None) -> None:
        self.language, self._book, self._names = language, _book(language), names or {}

    def __call__(self, key: str, **values: object) -> str:
        return self._book[key].format_map(values)

    def named(self, kind: str, name: str) -> str:
        """A name of ours in the page's language; any other as it is."""
        return self._book.get(f"{kind}.{name}", name)

    def called(self, name: str) -> str:
        """An input or output: as the rig has it, or as the trade does, or its key in words."""
        given = self._names.get(name, "")
        own = given if isinstance(given, str) else given.get(self.language)
        ours = (self._book.get(f"{kind}.{name}") for kind in ("input", "output", "name"))
        if found := own or next(filter(None, ours), None):
            return found
        if (switched := name.removesuffix("_feedback")) not in (name, ""):
            return self("input.feedback_of", name=self.called(switched))
        return name[:1].upper() + name[1:].replace("_", " ")

    def unit(self, si: str) -> Unit:
        key, factor = _UNITS.get(si, (si, 1.0))
        return Unit("" if key == "1" else self.named("unit", key).replace("*", "·"), factor)

    def moment(self, at: datetime | None) -> str:
        if at is None:
            return ""
        iso, mark = at.isoformat(), "." if self.language == "uk" else "/"
        return f"{iso[8:10]}{mark}{iso[5:7]}{mark}{iso[:4]}, {iso[11:19]}"

    def duration(self, seconds: float) -> str:
        figure = f"{seconds:.1f}".replace(".", "," if self.language == "uk" else ".")
        return f"{figure} {self._book['unit.s']}"

    def outcome(self, test: str, verdict: str) -> str:
        """What had no check has passed none."""
        unjudged = verdict == "pass" and (not test or by_hand(test))
        return self("test.recorded") if unjudged else self.named("verdict", verdict)

    def outcomes(self) -> list[str]:
        verdicts = (words for key, words in self._book.items() if key.startswith("verdict."))
        return [*verdicts, self("test.recorded")]

    def test(self, name: str) -> str:
        return self("doing.by_hand") if name == "by hand" else name

    def mode(self, mode: str) -> str:
        kind = mode if mode in ("hardware", "mixed", "imported") else "simulated"
        return mode and self(f"mode.{kind}").lower()

    def cause(self, cause: str) -> str:
        """A limit goes by its name alone, since its value may have changed since."""
        ours = cause not in _TEMPLATES and self._book.get(f"cause.{cause}")
        return ours or self("runs.limit", name=cause)
