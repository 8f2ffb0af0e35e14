"""English that keeps the phrase it was made from, so that another language can make it anew.

A phrase's key is one of `controller.phrases`, or else its English with the blanks unfilled.
"""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any

from knitrig_ground.argument_names import Argument
from knitrig_ground.events import Phrase

QUOTED, JOINED, QUANTITY = "{text:quoted}", "{parts}", "{value:si}"
"""The keys of phrases that have no words of ours."""


class Sentence(str):
    """It may go wherever a plain text may. `quoted` gets it back from an error."""

    detail: Phrase | None = None


class Worded:
    """Its `str` is a plain text, since YAML and pytest-xdist refuse a subclass of one."""

    def _sentence(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        return str(self._sentence())


def saying(english: str, /, **facts: Any) -> str:
    """`english.format(**facts)`. The facts are numbers, names, sentences and errors."""
    return stored(english.format(**facts), {"key": english, **facts_of(facts)})


def quoted(text: object) -> Sentence:
    """An error or a text that may be another's: the system's, a library's, a profile's."""
    if isinstance(text, Worded) and type(text).__str__ is Worded.__str__:
        text = text._sentence()
    elif isinstance(text, ValueError) and len(text.args) == 1:  # as a validator raises it
        text = text.args[0]
    english = text if isinstance(text, Sentence) else str(text)
    return stored(english, detail_of(english) or {"key": QUOTED, "text": str(english)})


def joined(parts: Iterable[str], separator: str = "; ") -> Sentence:
    """Other languages put a semicolon between them, whatever the `separator`."""
    each = [quoted(part) for part in parts]
    return stored(separator.join(each), {"key": JOINED, "parts": [part.detail for part in each]})


def stored(english: str, detail: Phrase | None) -> Sentence:
    """A message as a record keeps it, put together again."""
    made = Sentence(english)
    made.detail = detail
    return made


def detail_of(text: object) -> Phrase | None:
    return text.detail if isinstance(text, Sentence) else None


def facts_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """In the form that a record or a page can be given."""
    return {name: _fact(each) for name, each in given.items()}


def _fact(given: Any) -> Any:
    if isinstance(given, BaseException):
        return quoted(given).detail
    return f"{given}" if isinstance(given, PurePath | Argument) else detail_of(given) or given
