"""Turns a column of cells into numbers, clock times or levels. An empty cell becomes NaN."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from knitrig.traces.headings import is_unit_like
from knitrig.traces.trace import Floats
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.numerals import plain, split_number
from knitrig_ground.units import unit_factor

LARGEST = 1e15
NUMBER = re.compile(r"(?i)[-+−]?(?:[.,]?\d[\d.,' ]*(?:e[-+−]?\d+)?|nan|inf(?:inity)?|∞)")
_NOT_FINITE = "is not a finite number in range; correct it, or leave the cell empty"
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
class Numbers:
    """One column that is numbers already. NaN is no sample."""

    source: str
    name: str
    values: Floats
    first_line: int | None = None

    def error(self, row: int | np.intp, message: str) -> InputError:
        if self.first_line is None:
            return InputError(Problem(f"sample {row + 1}: {message}", self.source, key=self.name))
        return InputError(Problem(message, self.source, self.first_line + int(row), self.name))

    def text(self, row: int | np.intp) -> str:
        return f"{self.values[row]:.15g}"

    def numbers(self, unit: str = "", strict: bool = True) -> Floats:
        if not (beyond := np.abs(self.values) >= LARGEST).any():
            return self.values
        if strict:
            row = np.argmax(beyond)
            raise self.error(row, f"{shown(self.text(row))} {_NOT_FINITE}")
        return np.where(beyond, np.copysign(np.inf, self.values), self.values)

    def levels(self) -> Floats:
        if (wrong := (self.values != 0) & (self.values != 1) & ~np.isnan(self.values)).any():
            raise _no_level(self, np.argmax(wrong))
        return self.values


@dataclass(frozen=True)
class Cells:
    """One column as it is written."""

    source: str
    name: str
    lines: Sequence[int]
    joined: str
    """A line for each cell, which takes a tenth of the memory of a list."""
    marks: frozenset[str] = frozenset()
    """What is the decimal mark elsewhere in the file, or by the user's word if `told`."""
    told: bool = False

    @cached_property
    def texts(self) -> list[str]:
        return self.joined.split("\n")

    @property
    def first(self) -> str:
        """The first cell with anything in it."""
        cells = (found[0] for found in re.finditer(".+", self.joined))
        return next((cell for cell in cells if cell.casefold() not in _EMPTY), "")

    @property
    def unit(self) -> str:
        """If it is written in the cells."""
        with suppress(ValueError):
            if len(self.first) < 60 and (parts := split_number(plain(self.first))):
                return parts[1] if is_unit_like(parts[1]) else ""
        return ""

    @property
    def is_numeric(self) -> bool:
        return bool(self.unit or NUMBER.fullmatch(plain(self.first[:60])))

    @property
    def is_levels(self) -> bool:
        return self.first.casefold() in _LEVELS

    def error(self, row: int | np.intp, message: str) -> InputError:
        return InputError(Problem(message, self.source, self.lines[int(row)], self.name))

    def text(self, row: int | np.intp) -> str:
        return self.texts[row]

    def decimal_marks(self) -> set[str]:
        """The marks that this column shows to be decimal."""
        text = self.joined
        return {m for m, pattern in _SURELY_DECIMAL.items() if m in text and pattern.search(text)}

    def numbers(self, unit: str = "", strict: bool = True) -> Floats:
        """In `unit`. Unless `strict`, NaN is no sample and what is over range is infinite."""
        texts = self._with_points(self.marks, self.told)
        with suppress(ValueError):
            values = np.array(texts, np.float64)
            if np.all(np.abs(values) < LARGEST):
                return values
        return np.array([self._number(row, t, unit, strict) for row, t in enumerate(texts)])

    def levels(self) -> Floats:
        known = {text: _level(text) for text in set(self.texts)}
        for row, text in enumerate(self.texts):
            if known[text] is None:
                raise _no_level(self, row)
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

    def _with_points(self, marks: frozenset[str], told: bool) -> Sequence[str]:
        joined = self.joined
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

    def _number(self, row: int, text: str, unit: str, strict: bool) -> float:
        with suppress(ValueError):
            if abs(value := float(text.replace("∞", "inf"))) < LARGEST:
                return value
            if not strict:
                return value * math.inf
        if text.casefold() in _EMPTY:
            return math.nan
        with suppress(ValueError):
            parts = split_number(plain(text)) if len(text) < 60 else None
            if parts and abs(parts[0]) < LARGEST:
                return float(parts[0]) * unit_factor(parts[1], unit)
        raise self.error(row, f"{shown(self.texts[row])} {_NOT_FINITE}")


def marks_in(columns: Iterable[Cells]) -> frozenset[str]:
    """The decimal mark of a file, if its columns show one and agree on it."""
    marks = frozenset[str]().union(*(c.decimal_marks() for c in columns if c.is_numeric))
    return marks if len(marks) == 1 else frozenset()


def _no_level(column: Cells | Numbers, row: int | np.intp) -> InputError:
    mend = f"write 0 or 1, or give its times with {passing('switches', {column.name: ['T']})}"
    return column.error(row, f"{shown(column.text(row))} is neither on nor off; {mend}")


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
