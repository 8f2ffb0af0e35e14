"""Quantities as people write them ("142 ms", "6,14 Н·м"), to SI and back."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

from knitrig_ground.errors import shown
from knitrig_ground.numerals import plain, split_number
from knitrig_ground.sentences import QUANTITY, Sentence, stored
from knitrig_ground.unit_table import TABLE, Measure, look_up

Show = Callable[[float | None, str | None], str]

_MAX_LENGTH = 100
_TOKEN = re.compile(r"(°?[^\W\d_]+(?:_[^\W\d_]+)*|[°%)])(?:\^?([+-]?\d)(?!\d))?|(\S)")

# What a message offers for each kind of quantity, SI first.
_FITTING = (
    ("s", "ms", "min", "h"),
    ("rad/s", "rpm", "deg/s"),
    ("N*m", "mN*m", "kgf*m", "lbf*in"),
    ("J", "kJ"),
    ("kg*m^2", "kg*cm^2", "g*cm^2"),
    ("N*m/rad", "N*m/deg"),
    ("N*m*s/rad", "N*m/rpm"),
    ("rad", "deg", "rev"),
    ("m", "mm", "in"),
    ("kg", "g"),
    ("N", "kN", "kgf", "lbf"),
    ("Pa", "MPa", "GPa"),
    ("Hz", "kHz"),
    ("W", "kW"),
)
# What `describe` shows, smallest first.
_MULTIPLES = {
    "s": ("µs", "ms", "s"),
    "rad": ("°",),
    "m": ("µm", "mm", "m"),
    "Pa": ("Pa", "kPa", "MPa", "GPa"),
    "J": ("J", "kJ"),
    "W": ("W", "kW"),
    "Hz": ("Hz", "kHz"),
}
_PER_MINUTE = TABLE["min"] ** -1
_DAMPING = {TABLE["Nms"].powers, (TABLE["Nms"] / TABLE["rad"]).powers}


@lru_cache(maxsize=4096)
def to_si(text: str, unit: str | None) -> float:
    """The value of `text` in `unit`; a bare number is in that unit already.

    `unit` is "" for a pure number, and None to take any known unit to its own SI.
    Raises ValueError, with the mend.
    """
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"{shown(text)} is too long for a quantity; {how_to_write(unit)}")
    parts = split_number(plain(text))
    if parts is None:
        raise ValueError(f"{shown(text)} is not a finite number; {how_to_write(unit)}")
    number, written = parts
    return _float(number * _factor(written, unit) if written else number, text)


def unit_factor(written_unit: str, si_unit: str | None) -> float:
    """What to multiply a number in `written_unit` by, to have it in `si_unit`."""
    written = plain(written_unit)
    return _float(_factor(written, si_unit), written) if written else 1.0


def measure_of(unit: str) -> Measure | None:
    """A unit as a multiple of SI base units; None if it is unknown."""
    return _parse(plain(unit))


def describe(
    value: float | None,
    si_unit: str | None = None,
    figures: int = 3,
    *,
    multiples: bool = True,
    zeros: bool = False,
) -> str:
    """A value for people, to so many figures or the nearest whole: "142 ms", "1300 rpm".

    Without `multiples`, the unit does not depend on the size. `zeros` keeps those that end it.
    """
    if value is None:
        return "–"
    size = abs(float(f"{value:.{figures}g}")) if multiples else None
    unit, factor = shown_unit(si_unit, size)
    value = value * factor + 0.0  # The sum turns -0 into 0.
    if 10 ** (figures - 1) <= abs(value) < 1e9:
        number = f"{value:.0f}"
    else:
        number = f"{value:{'#' if zeros and value else ''}.{figures}g}".removesuffix(".")
    return number + unit if unit in ("", "°") else f"{number} {unit}"


def show(value: float | None, unit: str | None = None) -> str:
    """A reading, to four figures and in the unit of its plot, so that it compares with others."""
    return describe(value, unit, 4, multiples=False)


def stated(value: float | None, unit: str | None, english: Show = show) -> Sentence:
    """As a part of a sentence, which another language writes with its own marks and units."""
    return stored(english(value, unit), {"key": QUANTITY, "value": value, "unit": unit or ""})


def shown_unit(si_unit: str | None, size: float | None = None) -> tuple[str, float]:
    """The unit that a bench engineer reads, and the factor to it. `size` picks a multiple."""
    unit = "rpm" if si_unit == "rad/s" else si_unit or ""
    if size is not None and (choices := _MULTIPLES.get(unit)):
        if large_enough := [c for c in choices if size >= unit_factor(c, unit)]:
            unit = large_enough[-1]
        elif size or unit not in choices:
            unit = choices[0]
    factor = 1.0 if unit == si_unit else 1 / unit_factor(unit, si_unit)
    unit = unit.replace("**", "^").replace("^2", "²").replace("^3", "³").replace("*", "·")
    return "" if unit == "1" else unit, factor


def how_to_write(unit: str | None) -> str:
    """The mend for a value that is no quantity at all."""
    if unit is None:
        return 'write a number in SI units, or one with its unit, such as "2.5 N*m"'
    if unit in ("", "1"):
        return "write a plain number, such as 1.5"
    return f'write a number in {unit}, or one with its unit, such as "2.5 {unit}"'


def _float(number: Fraction, text: str) -> float:
    try:
        value = float(number)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"{shown(text)} is out of range; check the power of ten")
    return value


def _factor(written: str, unit: str | None) -> Fraction:
    if written == unit:
        return Fraction(1)
    have = _parse(written)
    if have is None:
        raise ValueError(f"unknown unit {shown(written)}; {_recased(written, unit) or _use(unit)}")
    want = None if unit is None else _parse(plain(unit))
    # Nameplates give shaft speed in min^-1. Nobody agrees on s^-1, so that is not guessed.
    if have == _PER_MINUTE and (want is None or want.powers == TABLE["rpm"].powers):
        have = TABLE["rpm"]
    if unit is None:
        return have.factor
    # Catalogues leave the radian out of N*m*s/rad.
    if want and (have.powers == want.powers or {have.powers, want.powers} == _DAMPING):
        return have.factor / want.factor
    raise ValueError(f"{shown(written)} is the wrong kind of unit here; {_use(unit)}")


def _recased(written: str, unit: str | None) -> str | None:
    """The mend for a slip of the shift key."""
    want = _parse(plain(unit or ""))
    for name, measure in TABLE.items():
        if want and name.casefold() == written.casefold() and measure.powers == want.powers:
            return f'case matters, so write "{name}"'
    return None


def _use(unit: str | None) -> str:
    if unit is None:
        return "use one such as N*m, rpm, s or mm"
    if unit in ("", "1"):
        return "use a plain number, or %"
    rows = [row for row in _FITTING if row[0] == unit]
    rows += [row for row in _FITTING if _parse(row[0]) == _parse(plain(unit))]
    return f"use {', '.join(rows[0][:-1])} or {rows[0][-1]}" if rows else f"use {unit}"


@lru_cache(maxsize=512)
def _parse(unit: str) -> Measure | None:
    """Products, quotients and one-digit powers. Pint's own parser would work out 9**9**9."""
    if len(unit) > _MAX_LENGTH or unit.endswith(("*", "/")):
        return None
    outer: list[tuple[Measure, int]] = []
    total, direction = Measure(), 1
    for name, power, sign in _TOKEN.findall(re.sub(r"^1(?= ?/|$)", "", unit)):
        if sign == "(" and not outer:
            outer.append((total, direction))
            total, direction = Measure(), 1
        elif sign == "/":
            direction = -1
        elif sign and sign not in "*.-":
            return None
        elif name:
            term: Measure | None
            if name == ")" and outer:
                term, (total, direction) = total, outer.pop()
            elif term := TABLE.get(f"{name}^{power}"):
                power = ""
            elif (term := look_up(name)) is None:
                return None
            total, direction = total * term ** (direction * int(power or 1)), 1
    return None if outer else total
