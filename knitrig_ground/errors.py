"""The base of our exceptions, the one for bad input, and the wording that its messages share."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from knitrig_ground.argument_names import Argument
from knitrig_ground.sentences import Sentence, Worded, detail_of, joined, quoted, saying, stored

MAX_PROBLEMS = 10
MAX_SOUGHT = 100
"""The search for problems ends here, so that a large and hopeless file is refused quickly."""
_MAX_SHOWN = 60
_MAX_LISTED = 20


@dataclass(frozen=True)
class Problem(Worded):
    """One thing wrong: `message` says what, then after a semicolon the mend."""

    message: str
    source: str = ""
    line: int | None = None
    key: str = ""

    @property
    def argument(self) -> str | None:
        """The keyword of the argument that is at fault, if it is not a file."""
        return str(self.source) if isinstance(self.source, Argument) else None

    def _sentence(self) -> str:
        source = self.source.spelt if isinstance(self.source, Argument) else self.source
        place = f"{source}:{self.line}" if self.line else source
        said: str = quoted(self.message)
        if where := ": ".join(filter(None, (place, self.key))):
            said = saying("{name}: {what}", name=where, what=said)
        # Users' text must not break the line or steer the terminal.
        return stored(printable(said), detail_of(said))


class KnitrigError(Worded, Exception):
    """The base of all of knitrig's exceptions. Each keeps its data when it is pickled."""

    def _sentence(self) -> str:
        is_sentence = len(self.args) == 1 and isinstance(self.args[0], Sentence)
        return self.args[0] if is_sentence else super()._sentence()

    def __reduce__(self) -> tuple[Any, ...]:
        # Exception's own calls the class with `args`, which few of our constructors take.
        return _restored, (type(self), self.args), vars(self)


def _restored(kind: type[KnitrigError], args: tuple[Any, ...]) -> KnitrigError:
    return kind.__new__(kind, *args)


class InputError(KnitrigError):
    """Bad input, with a line for each problem."""

    def __init__(self, *problems: "Problem | InputError | str") -> None:
        found: list[Problem] = []
        for item in problems:
            if isinstance(item, InputError):
                found.extend(item.problems)
            else:
                found.append(Problem(item) if isinstance(item, str) else item)
        self.problems: tuple[Problem, ...] = tuple(dict.fromkeys(found))
        """The `message`, `source`, `line`, `key` and `argument` of each."""
        super().__init__(*self.problems)

    def _sentence(self) -> str:
        lines: list[str] = [quoted(problem) for problem in self.problems[:MAX_PROBLEMS]]
        if more := len(self.problems) - len(lines):
            count = saying("many") if len(self.problems) >= MAX_SOUGHT else more
            lines.append(saying("and {count} more; mend these first", count=count))
        return joined(lines, "\n")


class KeyMistake(ValueError, KnitrigError):
    """From the validator of a table, to blame one `key` inside it. That may be a dotted path."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(f"{key}: {complaint}")
        self.key, self.complaint = key, complaint


def bad_argument(keyword: str, message: str, key: str = "") -> InputError:
    """The error for an argument of a public function, which each front door spells its own way."""
    return InputError(Problem(message, Argument(keyword), key=key))


def printable(text: str, keep: str = "") -> str:
    """Users' text with a space for each control character that is not in `keep`."""
    return "".join(c if c.isprintable() or c in keep else " " for c in text)


def shown(value: object) -> str:
    """A user's value as a message quotes it: short, and in TOML's words."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = str(value)
    if len(text) > _MAX_SHOWN:
        text = text[:_MAX_SHOWN] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def not_a_choice(value: object, choices: Iterable[object]) -> str:
    listed = ", ".join(dict.fromkeys(map(shown, choices)))
    return f"{shown(value)} is not a choice here; use one of: {listed}"


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:_MAX_SHOWN].casefold(), folded, n=1, cutoff=0.74)
    return folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for an unknown name: the likely spelling, or else all the choices."""
    names = list(choices)
    if match := closest(word, names):
        return saying('did you mean "{match}"?', match=match)
    if not names:
        return saying("remove it")
    return saying(
        "use one of: {names}{what}",
        names=", ".join(names[:_MAX_LISTED]),
        what=", ..." * (len(names) > _MAX_LISTED),
    )


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that refers to nothing."""
    return f"there is no {kind} {shown(name)}; {suggest(name, known)}"
