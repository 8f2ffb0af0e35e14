"""Our words in the reader's language.

English stands in the code. Each other language is a file in `languages`, with `phrases` and
`advice` under the keys of `controller.phrases`, and `texts` under their English (those of `tr`, of
`saying`, and of the shipped profiles). Not gettext: a
record keeps a phrase's key, facts nest and carry units, and the page reads the same table.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, get_args

from controller.phrases import ADVICE, ENGLISH, Filler, phrase
from knitrig_ground.argument_names import Argument
from knitrig_ground.errors import InputError, Problem, not_a_choice
from knitrig_ground.events import Phrase
from knitrig_ground.sentences import facts_of
from knitrig_ground.units import show

Language = Literal["en", "uk"]
LANGUAGES: tuple[Language, ...] = get_args(Language)
Book = Mapping[str, Mapping[str, str]]

_SPOKEN: ContextVar[Language] = ContextVar("language", default="en")
_NAMES: ContextVar[Mapping[str, Any]] = ContextVar("names", default=MappingProxyType({}))
_UNFIT = (KeyError, TypeError, ValueError)
"""A later version's record may have other keys, or other facts under ours."""


@cache
def book(language: Language) -> Book:
    if language == "en":
        return {"phrases": ENGLISH, "advice": ADVICE}
    file = Path(__file__).with_name("languages") / f"{language}.toml"
    return tomllib.loads(file.read_text("utf-8"))


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Within it, this module's functions use that language. What is recorded stays English."""
    if language not in LANGUAGES:
        raise InputError(Problem(not_a_choice(language, LANGUAGES), Argument("language")))
    token = _SPOKEN.set(language)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


@contextmanager
def naming(rig: Mapping[str, Any] | None) -> Iterator[None]:
    """Within it, inputs and outputs go by the `dashboard.names` of a record's rig."""
    token = _NAMES.set(((rig or {}).get("dashboard") or {}).get("names") or {})
    try:
        yield
    finally:
        _NAMES.reset(token)


def spoken() -> Language:
    return _SPOKEN.get()


def tr(text: str, /, **facts: Any) -> str:
    """One of our texts, with its blanks filled as a phrase's are."""
    return _fill(named(text, "texts"), facts_of(facts))


def named(name: str, kind: str = "name") -> str:
    """As the rig has it, or else that table of the book. Any other stays as it is."""
    own = _NAMES.get().get(name) if kind == "name" else None
    if own := own.get(spoken()) if isinstance(own, dict) else own:
        return str(own)
    if kind == "name" and (switch := name.removesuffix("_feedback")) not in (name, ""):
        return tr("{name} contactor", name=named(switch))
    return book(spoken()).get(kind, {}).get(name, name)


def number(text: str) -> str:
    """A number as Python writes it, with the language's marks."""
    marks = book(spoken()).get("marks", {})
    return "".join(marks.get(each, each) for each in text)


def unit_name(unit: str) -> str:
    """A unit with any symbol that the book lacks stays whole, rather than in two alphabets."""
    symbols, known = re.split(r"([A-Za-zµΩ]+)", unit), book(spoken()).get("unit", {})
    if not all(each in known for each in symbols[1::2]):
        return unit
    return "".join(known.get(each, each) for each in symbols)


def quantity(value: float | None, unit: str | None = None) -> str:
    figure, space, symbols = show(value, unit).partition(" ")
    return number(figure) + space + unit_name(symbols)


def worded(english: str, detail: Phrase | None = None) -> str:
    """A message made anew from its facts, which a `Sentence` brings. Without any, it stays."""
    detail = detail or getattr(english, "detail", None)
    if detail and spoken() != "en":
        with suppress(*_UNFIT):
            return _fill(_text(detail["key"]), detail)
    return english


def advised(fault: Mapping[str, Any], reset: str = "reset") -> str:
    """What to do about a fault. Where the program has ended, `reset` is `run_again`."""
    with suppress(*_UNFIT):
        detail, advice = fault["detail"], book(spoken())["advice"]
        if detail["key"] in ENGLISH:
            text = advice.get(detail["key"]) or advice[detail["key"].partition(".")[0]]
            text = _fill(text, {**detail, "reset": phrase(reset)})
            return text[0].upper() + text[1:]
    return str(fault["advice"])


def translated(told: Any) -> Any:
    """A summary, or a part of one, with each advice, and each text that has a detail, made anew."""
    if spoken() == "en" or not isinstance(told, dict | list):
        return told
    if isinstance(told, list):
        return [translated(each) for each in told]
    anew = {
        key: list(map(worded, each, detail)) if isinstance(each, list) else worded(each, detail)
        for key, each in told.items()
        if (detail := told.get("detail" if key == "message" else f"{key}_detail"))
    }
    if "message" not in told:
        return {key: translated(each) for key, each in told.items()} | anew
    return told | anew | ({"advice": advised(told)} if "advice" in told else {})


def _text(key: str) -> str:
    tables = book(spoken())
    return tables["phrases"].get(key) or tables["texts"][key]


def _fill(text: str, facts: Phrase) -> str:
    return _Translator(facts, book(spoken())["phrases"]).format(text, **facts)


class _Translator(Filler):
    def text(self, key: str) -> str:
        return super().text(key) if spoken() == "en" else _text(key)

    def format_field(self, value: Any, format_spec: str) -> str:
        match value, format_spec:
            case int() | float(), "si":
                return quantity(value, self.facts.get("unit", ""))
            case int() | float(), "ms":
                return f"{value * 1e3:.0f} {unit_name('ms')}"
            case int() | float(), _:
                return number(format(value, format_spec))
            case str(), "name" | "stage":
                return named(value, format_spec)
            case str(), "quoted" if spoken() != "en":  # It may be a shipped profile's.
                return book(spoken())["texts"].get(value) or f"«{value}»"
            case list(), "name":
                return ", ".join(map(named, value))
            case str(), "title":
                return named(value, "title").replace("{}", named(self.facts["input"]))
        return super().format_field(value, format_spec)
