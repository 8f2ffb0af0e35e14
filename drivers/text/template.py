"""A line of text with numbers in it, such as `T={torque:.2f} {unit}`. No I/O."""

import math
import re
from collections.abc import Mapping, Sequence

from drivers.stream.framer import Row

_FIELD = re.compile(r"\{(\w+)(?::(\+?#?(?:0?\d{1,2})?(?:\.\d)?[fe]))?\}")
_BLANKS = re.compile(r"\s+")
UNIT, IGNORED = "unit", "_"


class Template:
    """Reads such lines for the driver, and writes them for the emulator."""

    def __init__(
        self,
        text: str,
        inputs: Sequence[str],
        units: Mapping[str, float],
        over_range: Sequence[str] = (),
    ) -> None:
        self._over_range = over_range
        parts = _FIELD.split(text.strip())
        self._literals: list[str] = parts[0::3]
        self._fields: list[tuple[str, str | None]] = list(
            zip(parts[1::3], parts[2::3], strict=True)
        )
        self._inputs, self._units = inputs, units
        self._check()
        self._points = "[.]" if "," in "".join(self._literals) else "[.,]"
        pattern = _literal(self._literals[0]) + "".join(
            self._field(*field, after) + _literal(after)
            for field, after in zip(self._fields, self._literals[1:], strict=True)
        )
        self._match = re.compile(pattern, re.ASCII).fullmatch
        self._groups = [name for name, _ in self._fields if name != IGNORED]
        if self.read(example := self.write([1.0] * len(inputs))) is None:
            raise ValueError(
                f"line cannot be told apart into its fields in {example.decode()!r}; "
                "check what stands between them"
            )

    def _check(self) -> None:
        if any(brace in "".join(self._literals) for brace in "{}"):
            raise ValueError("line has a stray brace; write a field like {torque} or {torque:+.3f}")
        pairs = zip(self._fields, self._literals[1:], self._fields[1:], strict=False)
        if any(not between and UNIT not in (a[0], b[0]) for a, between, b in pairs):
            raise ValueError("two fields of line touch; put what separates them in between")
        named = sorted(name for name, _ in self._fields if name != IGNORED)
        wanted = sorted([*self._inputs, *([UNIT] if self._units else [])])
        if named != wanted or UNIT in self._inputs:
            fields = ", ".join(f"{{{name}}}" for name in wanted)
            raise ValueError(f"line must hold each of {fields} once; write {{_}} for other fields")

    def _field(self, name: str, spec: str | None, after: str) -> str:
        # Possessive, so that no line can make the search try its splits without end.
        if name == IGNORED:
            ends = (",;" if self._points == "[.]" else ";") + re.escape(after[:1])
            return rf"\s*+[^\s{ends}]++"
        if name == UNIT:
            return rf"\s*+({'|'.join(map(re.escape, self._units))})"
        sign = "[+-]" if "+" in (spec or "") else "[+-]?"
        point = self._points + ("" if "#" in (spec or "") else "?+")
        number = rf"{sign} *+(?=[.,]?\d)\d*+{point}\d*+(?:[eE][+-]?\d++)?+"
        return rf"\s*+({number}|[+-]?(?i:nan|inf(?:inity)?+))"

    def read(self, line: bytes) -> Row | None:
        """The inputs' numbers, times their unit's factor; None unless the line has them all."""
        row = self.parse(line)
        return row if row and all(map(math.isfinite, row)) else None

    def parse(self, line: bytes) -> Row | None:
        """The same, with NaN for no reading and infinity for one beyond the range."""
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("latin-1")
        if not (match := self._match(text.strip())):
            is_over = any(word in text for word in self._over_range)
            return (math.inf,) * len(self._inputs) if is_over else None
        found = dict(zip(self._groups, match.groups(), strict=True))
        factor = self._units[found[UNIT]] if self._units else 1.0
        plain = (found[name].replace(",", ".").replace(" ", "") for name in self._inputs)
        return tuple(scpi_number(text) * factor for text in plain)

    def write(self, row: Sequence[float]) -> bytes:
        """A line, in the first of the units."""
        if self._over_range and any(map(math.isinf, row)):
            return self._over_range[0].encode()
        unit, factor = next(iter(self._units.items()), ("", 1.0))
        values = dict(zip(self._inputs, row, strict=True))
        words = [
            unit if name == UNIT else format(values.get(name, 0.0) / factor, spec or ".3f")
            for name, spec in self._fields
        ]
        return "".join(map(str.__add__, self._literals, [*words, ""])).encode()


def scpi_number(text: str) -> float:
    """By SCPI's custom, 9.91E37 is no number and 9.9E37 is beyond the range."""
    try:
        number = float(text)
    except ValueError:
        return math.nan
    return number if abs(number) < 1e30 else math.nan if number == 9.91e37 else number * math.inf


def _literal(text: str) -> str:
    if text.isspace():
        return r"\s++"
    return r"\s*+".join(map(re.escape, _BLANKS.split(text)))
