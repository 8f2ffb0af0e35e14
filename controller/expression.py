"""Arithmetic on inputs, with units: `(loop - 4 mA) / 16 mA * 100 degC`.

It has a parser of its own because Python's cannot read `4 mA`, and so that nothing in a rig file
ever comes near `eval`.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from knitrig_ground.errors import shown, unknown
from knitrig_ground.unit_table import TABLE, Measure
from knitrig_ground.units import measure_of

Values = Mapping[str, float]

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|°?[^\W\d]\w*|\[[^\]]*\]|\*\*|\S")
_SPELLINGS = {"**": "^", "·": "*", "×": "*", "−": "-"}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_FUNCTIONS = ("abs", "max", "min", "sqrt")
_DEEPEST = 30
_NAMED = ("s", "rad", "m", "N", "N*m", "W", "A", "V", "Pa", "K", "degC")
_SYMBOLS = {"second": "s", "meter": "m", "kilogram": "kg", "radian": "rad", "ampere": "A"}
_SYMBOLS |= {"kelvin": "K", "celsius": "degC"}


class _Term(NamedTuple):
    of: Callable[[Values], float]
    measure: Measure
    """Only its powers count: a term's value is in SI."""


class Expression:
    """`units` has the inputs that it may use. Raises ValueError, with the mend."""

    def __init__(self, text: str, units: Mapping[str, str], unit: str) -> None:
        parser = _Parser(text, units)
        self._term = parser.whole()
        self.inputs = tuple(parser.used)
        if not self.inputs:
            raise ValueError("it uses no input; name at least one")
        if not _alike(self._term.measure, _measure(unit)):
            gives = _words(self._term.measure)
            raise ValueError(
                f"it gives {gives}, not {_words(_measure(unit))}; mend it, or its unit"
            )

    def __call__(self, values: Values) -> float:
        """NaN where it has no value, as in a division by zero."""
        try:
            value = self._term.of(values)
        except (ArithmeticError, ValueError):
            return math.nan
        return value if math.isfinite(value) else math.nan


class _Parser:
    def __init__(self, text: str, units: Mapping[str, str]) -> None:
        self._tokens = [_SPELLINGS.get(token, token) for token in reversed(_TOKEN.findall(text))]
        self._units = units
        self._depth = 0
        self.used: dict[str, None] = {}

    def whole(self) -> _Term:
        term = self._sum()
        if self._tokens:
            raise self._stuck("+, -, * or /")
        return term

    def _sum(self) -> _Term:
        term = self._product()
        while sign := self._take("+", "-"):
            other = self._product()
            term = _Term(_joined(sign, term, other), _common(sign, [term, other]))
        return term

    def _product(self) -> _Term:
        term = self._signed()
        while sign := self._take("*", "/"):
            other = self._signed()
            measure = term.measure * other.measure ** (1 if sign == "*" else -1)
            term = _Term(_joined(sign, term, other), measure)
        return term

    def _signed(self) -> _Term:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise ValueError("it is nested too deeply; calculate a part as an input of its own")
        if sign := self._take("-", "+"):
            inner = self._signed()
            term = inner if sign == "+" else _Term(lambda v: -inner.of(v), inner.measure)
        else:
            term = self._power()
        self._depth -= 1
        return term

    def _power(self) -> _Term:
        base = self._atom()
        if not self._take("^"):
            return base
        direction = -1 if self._take("-") else 1
        power = direction * int(self._expect("a whole power, 1 to 9,", *"123456789"))
        return _Term(lambda v: base.of(v) ** power, Measure(powers=base.measure.powers) ** power)

    def _atom(self) -> _Term:
        if self._take("("):
            term = self._sum()
            self._expect('")"', ")")
            return term
        if re.match(r"\.?\d", self._next):
            return self._quantity(float(self._tokens.pop()))
        if not self._next.isidentifier():
            raise self._stuck("a number or an input")
        name = self._tokens.pop()
        if self._take("("):
            return self._call(name)
        if name in self._units:
            self.used[name] = None
            measure = _measure(self._units[name])
            factor = float(measure.factor)
            return _Term(lambda v: v[name] * factor, measure)
        if name == "pi":
            return _Term(lambda _: math.pi, Measure())
        if name in TABLE:
            raise ValueError(f"{shown(name)} is no input; bracket a compound unit, as in 2 [N*m]")
        raise ValueError(unknown("input", name, self._units))

    def _quantity(self, number: float) -> _Term:
        measure: Measure | None = Measure()
        if self._next.isidentifier() or self._next.startswith(("[", "°", "%")):
            measure = measure_of(written := self._tokens.pop().strip("[]"))
        if measure is None:
            raise ValueError(f"unknown unit {shown(written)}; to multiply, write * between them")
        if not math.isfinite(value := number * float(measure.factor)):
            raise ValueError("a number is out of range; check its power of ten")
        return _Term(lambda _: value, measure)

    def _call(self, name: str) -> _Term:
        if name not in _FUNCTIONS:
            raise ValueError(unknown("function", name, _FUNCTIONS))
        terms = [self._sum()]
        while name in ("min", "max") and self._take(","):
            terms.append(self._sum())
        self._expect('")"', ")")
        of, measure = terms[0]
        if name == "abs":
            return _Term(lambda v: abs(of(v)), measure)
        if name == "sqrt":
            if any(power % 2 for _, power in measure.powers):
                raise ValueError(f"{_words(measure)} has no square root; divide by a value in it")
            halves = frozenset((base, power // 2) for base, power in measure.powers)
            return _Term(lambda v: math.sqrt(of(v)), Measure(powers=halves))
        pick = min if name == "min" else max
        return _Term(lambda v: pick(term.of(v) for term in terms), _common(name, terms))

    @property
    def _next(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._next in wanted else ""

    def _expect(self, what: str, *wanted: str) -> str:
        if not (token := self._take(*wanted)):
            raise self._stuck(what)
        return token

    def _stuck(self, what: str) -> ValueError:
        where = f"in place of {shown(self._next)}" if self._tokens else "at its end"
        return ValueError(f"cannot be read; it needs {what} {where}")


def _joined(sign: str, left: _Term, right: _Term) -> Callable[[Values], float]:
    join, first, second = _ARITHMETIC[sign], left.of, right.of
    return lambda values: join(first(values), second(values))


def _common(what: str, terms: list[_Term]) -> Measure:
    for other in terms:
        if not _alike(terms[0].measure, other.measure):
            kinds = f"{_words(terms[0].measure)} and {_words(other.measure)}"
            raise ValueError(f'"{what}" joins {kinds}; give each number its unit, as in 4 mA')
    return terms[0].measure


def _measure(unit: str) -> Measure:
    """A unit that only a profile knows is a kind of its own."""
    return measure_of(unit) or Measure(powers=frozenset({(unit, 1)}))


def _alike(one: Measure, other: Measure) -> bool:
    """The radian drops out of torque times speed and speed times radius, but rad/s is not Hz."""
    differing = {base for base, _ in (one / other).powers}
    has_length = any(base == "meter" for base, _ in one.powers)
    return not differing or (differing == {"radian"} and has_length)


def _words(measure: Measure) -> str:
    if not measure.powers:
        return "a plain number"
    for name in (*_NAMED, "rad/s", "m/s"):
        if _alike(measure, _measure(name)):
            return name
    parts = sorted((_SYMBOLS.get(base, base), power) for base, power in measure.powers)
    return "*".join(base if power == 1 else f"{base}^{power}" for base, power in parts)
