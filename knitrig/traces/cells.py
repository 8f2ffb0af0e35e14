"""Turns a column of cells into numbers, clock times or levels. An empty cell becomes NaN."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from knitrig.traces.trace import Floats
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.numerals import plain, split_number
from knitrig_ground.units import unit_factor

_LARGEST = 1e15
_EMPTY = frozenset(("", "-", "--", "–", "—", "n/a", "na", "#n/a", "null"))
_LEVELS = dict.fromkeys(
    ("0", "off", "false", "no", "ложь", "хибність", "выкл", "вимк", "falsch"), 0
)
_LEVELS |= dict.fromkeys(("1", "on", "true", "yes", "истина", "істина", "вкл", "увімк", "wahr"), 1)
_CLOCK = re.compile(
    r"(?:[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4},?[T ])?"
    r"(?:([0-9]{1,3}):)?([0-5]?[0-9]):([0-5][0-9])(?:[.,]([0-9]{1,12})|:([0-9]{3}))?"
    r" ?(?:([AP])M)? ?(?:Z|UTC|([+-])([0-9]{2}):?([0-9]{2}))?",
    re.IGNORECASE,
)
_OTHER = {".": ",", ",": "."}
# A mark cannot be grouping thousands unless three digits follow and a short number leads.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"(?m)[{mark}](?![0-9]{{3}}(?![0-9eE]))|(?:^[-+−]?0?|[0-9]{{4}}|[{other} '][0-9]{{3}})"
        rf"[{mark}](?![0-9]*[{other}])"
    )
    for mark, other in _OTHER.items()
}


@dataclass(frozen=True)
class Cells:
    """One column as it is written."""

    source: str
    name: str
    lines: Sequence[int]
    texts: Sequence[str]

    def error(self, row: int | np.intp, message: str) -> InputError:
        return InputError(Problem(message, self.source, self.lines[int(row)], self.name))

    def decimal_marks(self) -> set[str]:
        """The marks that this column shows to be decimal."""
        text = "\n".join(self.texts)
        return {m for m, pattern in _SURELY_DECIMAL.items() if m in text and pattern.search(text)}

    def numbers(self, factor: float, si_unit: str, marks: set[str], told: bool) -> Floats:
        """In SI. `marks` are decimal elsewhere in the file, or by the user's word if `told`."""
        texts = self._with_points(marks, told)
        with suppress(ValueError):
            values = np.array(texts, np.float64)
            if np.all(np.abs(values) < _LARGEST):
                return values * factor
        return np.array([self._number(row, t, factor, si_unit) for row, t in enumerate(texts)])

    def levels(self) -> Floats:
        known = {text: _level(text) for text in set(self.texts)}
        for row, text in enumerate(self.texts):
            if known[text] is None:
                mend = (
                    f"write 0 or 1, "
                    f"or give its times with {passing('switches', {self.name: ['T', '...']})}"
                )
                raise self.error(row, f"{shown(text)} is neither on nor off; {mend}")
        return np.array([known[text] for text in self.texts], np.float64)

    def clock(self) -> Floats:
        """Seconds from the first row. The date is not needed, so its order cannot be mistaken."""
        readings = []
        for row, text in enumerate(self.texts):
            match = _CLOCK.fullmatch(plain(text[:60]))
            if match is None:
                message = f"{shown(text)} is not a clock time; write it as in 14:05:09.250"
                raise self.error(row, message)
            readings.append(_seconds(match))
        # A spreadsheet shows minutes and seconds alone, and these begin again each hour.
        turn = 86400 if self.texts[0].count(":") > 1 else 3600
        times = np.unwrap(readings, period=turn)
        seconds: Floats = np.round(times - times.min(), 9)
        return seconds

    def _with_points(self, marks: set[str], told: bool) -> Sequence[str]:
        joined = "\n".join(self.texts)
        own = self.decimal_marks()
        decimal = marks if told else own or marks
        for mark in ".,":
            if mark not in joined or mark in decimal:
                continue
            # Whole hundreds next to 1.234 are a sign of thousands.
            hundreds = re.search(r"(?m)^-?[0-9]{3}$", joined)
            if mark == "." and not decimal and not hundreds:
                continue
            if mark in own or not (told or own or (decimal and hundreds)):
                raise self._ambiguous(mark, told)
            joined = joined.replace(mark, "")
        return joined.replace(",", ".").split("\n")

    def _ambiguous(self, mark: str, told: bool) -> InputError:
        marked = _SURELY_DECIMAL[mark].search if told else lambda text: mark in text
        row = next((row for row, text in enumerate(self.texts) if marked(text)), 0)
        word, cell = "point" if mark == "." else "comma", shown(self.texts[row])
        if told:
            return self.error(
                row, f"{cell} has a decimal {word}; mend it, or leave {Argument('decimal')} out"
            )
        message = f"the {word} in {cell} may mark thousands or decimals"
        return self.error(
            row, f"{message}; give {passing('decimal', 'comma')} or {passing('decimal', 'point')}"
        )

    def _number(self, row: int, text: str, factor: float, si_unit: str) -> float:
        with suppress(ValueError):
            if abs(value := float(text)) < _LARGEST:
                return value * factor
        if text.casefold() in _EMPTY:
            return math.nan
        with suppress(ValueError):
            parts = split_number(plain(text)) if len(text) < 60 else None
            if parts and abs(parts[0]) < _LARGEST:
                return float(parts[0]) * (unit_factor(parts[1], si_unit) if parts[1] else factor)
        message = f"{shown(self.texts[row])} is not a finite number in range"
        raise self.error(row, f"{message}; correct it, or leave the cell empty")


def marks_in(columns: Iterable[Cells]) -> set[str]:
    """The decimal mark of a file, if its columns show one and agree on it."""
    marks = set().union(*(column.decimal_marks() for column in columns))
    return marks if len(marks) == 1 else set()


def _level(text: str) -> float | None:
    if text.casefold() in _EMPTY:
        return math.nan
    with suppress(ValueError):
        return {0.0: 0.0, 1.0: 1.0}.get(float(text.replace(",", ".")))
    return _LEVELS.get(text.casefold())


def _seconds(match: re.Match[str]) -> float:
    hours, minutes, seconds, fraction, millis, half, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half in "Pp")
    zone = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes)) if sign else 0
    return (hour * 60 + int(minutes) - zone) * 60 + float(f"{seconds}.{fraction or millis or 0}")
