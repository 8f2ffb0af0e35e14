"""Finds which column holds what, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from knitrig.traces.rows import Row
from knitrig.traces.trace import TIME, CsvOptions, Expected
from knitrig_ground.argument_names import Argument, passing
from knitrig_ground.errors import InputError, Problem, shown, suggest
from knitrig_ground.numerals import plain
from knitrig_ground.unit_table import TABLE
from knitrig_ground.units import unit_factor

_ALSO = {
    TIME: ("t", "timestamp", "elapsed time", "час", "время", "zeit"),
    "torque": ("момент", "крутний момент", "крутящий момент", "drehmoment"),
    "speed": (
        *("швидкість", "частота обертання", "оберти"),
        *("скорость", "частота вращения", "обороты"),
        "drehzahl",
    ),
}
_WITH_UNIT = re.compile(r"(.*?) ?(?:\[(.*)\]|\((.*)\)|[,/] ?(.*))")
_KINDS = {"s": TABLE["s"].powers, "N*m": TABLE["Nm"].powers}
_TIME_UNITS = {name for name, measure in TABLE.items() if measure.powers == _KINDS["s"]}
_LONGEST = 200


class Column(NamedTuple):
    place: int
    unit: str = ""
    """As written; empty if it is not stated."""
    line: int | None = None
    """Where the unit is stated."""


class Headings:
    """The header of one file: the row that names most of what is expected."""

    def __init__(
        self, head: Sequence[Row], expected: Expected, options: CsvOptions, source: str
    ) -> None:
        self._options, self._source = options, source
        self.units = {TIME: "s"} | {name: wanted.unit for name, wanted in expected.inputs.items()}
        outputs = [name for name in expected.outputs if name not in options.switches]
        self._names = [*self.units, *outputs]
        data = [row for row in head if row.is_data]
        if not data:
            message = "has no rows of numbers; give a CSV with a column of times and one of torques"
            raise InputError(Problem(message, source))
        self.width = max(len(row.cells) for row in data)
        above = [row for row in head if row.line < data[-1].line and not row.is_data]
        self.row = self._choose(above, data[0])

    def columns(self) -> dict[str, Column]:
        """The column of each name that has one."""
        found: dict[str, Column] = {}
        owners: dict[int, str] = {}
        given = self._options.columns
        for name in sorted(self._names, key=lambda name: name not in given):
            matches = self._matches(name, self.row)
            if name not in given:
                matches = [column for column in matches if column.place not in owners]
            if len(matches) > 1:
                numbers = " and ".join(str(column.place + 1) for column in matches[:2])
                mend = f"choose one, as in {passing('columns', {name: str(matches[0].place + 1)})}"
                raise self.error(f"columns {numbers} could both be {name}; {mend}")
            if matches:
                found[name] = matches[0]
                # One relay may serve two outputs, but a column of readings is only one thing.
                if owners.setdefault(matches[0].place, name) != name and name in self.units:
                    other = owners[matches[0].place]
                    raise self.error(
                        f"one column is given as {other} and {name}; mend {Argument('columns')}"
                    )
            elif name in given:
                cells = [cell.strip() for cell in self.row.cells]
                mend = suggest(given[name], cells) if cells else f"give 1 to {self.width}"
                raise self.error(f"has no column {shown(given[name])}; {mend}")
        return found

    def missing(self, name: str, other_mend: str = "") -> InputError:
        cells = [shown(cell.strip()) for cell in self.row.cells[:12]]
        among = f"among {', '.join(cells)}" if cells else "and no headings"
        mend = f"name it with {passing('columns', {name: 'HEADING'})} or its number{other_mend}"
        return self.error(f"has no column for {name} {among}; {mend}")

    def error(self, message: str) -> InputError:
        return InputError(Problem(message, self._source, self.row.line or None))

    def _choose(self, rows: list[Row], first_data: Row) -> Row:
        def score(row: Row) -> tuple[int, int]:
            named = (name for name in self._names if not self._number(name))
            return sum(bool(self._matches(name, row)) for name in named), row.line

        best = max(rows, key=score, default=None)
        if best and score(best)[0] and len(best.cells) > 1:
            return best
        wide = [row for row in rows if row.line < first_data.line and len(row.cells) >= self.width]
        # A row of units is read later, with the rows below the headings.
        wide = [row for row in wide if not any(c.strip("[]() ") in _TIME_UNITS for c in row.cells)]
        return wide[-1] if wide else Row(0, [])

    def _number(self, name: str) -> int:
        given = self._options.columns.get(name, "")
        return int(given) if re.fullmatch("[0-9]{1,4}", given) else 0

    def _matches(self, name: str, row: Row) -> list[Column]:
        if number := self._number(name):
            unit = _parts(row.cell(number - 1))[1]
            return [Column(number - 1, unit, row.line)] if number <= self.width else []
        given = self._options.columns.get(name)
        for spellings in [(given,)] if given else [(name,), _ALSO.get(name, ())]:
            keys = {_key(spelling) for spelling in spellings}
            units = [self._unit_if_named(cell, keys, name) for cell in row.cells]
            if found := [Column(i, u, row.line) for i, u in enumerate(units) if u is not None]:
                return found
        return []

    def _unit_if_named(self, heading: str, keys: set[str], name: str) -> str | None:
        label, unit = _parts(heading)
        if _key(label) in keys or _key(heading[:_LONGEST]) in keys:
            if unit or name not in self._options.columns:
                return unit
            keys = {_key(label[: gap.start()]) for gap in re.finditer("[ _]", label)}
            return self._trailing_unit(label, keys, name) or ""
        return self._trailing_unit(plain(heading[:_LONGEST]), keys, name)

    def _trailing_unit(self, heading: str, keys: set[str], name: str) -> str | None:
        """As in `time_ms` or `Speed rad/s`. `torque_raw` is another column, not a unit."""
        for gap in re.finditer("[ _]", heading):
            if name in self.units and _key(heading[: gap.start()]) in keys:
                rest = heading[gap.end() :].removeprefix("in ")
                for unit in (rest, rest.replace("_", "/"), rest.replace("_", "*")):
                    if is_unit(unit, self.units[name]):
                        return unit
        return None


def factor_of(written: str, si_unit: str) -> float:
    """Like `unit_factor`; but where a logger writes all in one case, "NM" can only be "Nm"."""
    if written.isupper() or written.islower():
        for name, measure in TABLE.items():
            if name.casefold() == written.casefold() and measure.powers == _KINDS.get(si_unit):
                return unit_factor(name, si_unit)
    return unit_factor(written, si_unit)


def is_unit(written: str, si_unit: str) -> bool:
    try:
        factor_of(written, si_unit)
    except ValueError:
        return False
    return bool(written)


def _parts(heading: str) -> tuple[str, str]:
    text = plain(heading[:_LONGEST])
    match = _WITH_UNIT.fullmatch(text)
    if match is None:
        return text, ""
    return match[1], (match[2] or match[3] or match[4] or "").strip()


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
