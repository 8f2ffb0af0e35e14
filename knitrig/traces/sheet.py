"""What every format is read into: columns as the file has them, before any is put to use."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from knitrig.traces.cells import Cells, Numbers
from knitrig.traces.headings import ALSO, is_unit, is_unit_like, key, named, parts, spelt, unit_in
from knitrig.traces.trace import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, Floats
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, shown, suggest

NOTHING = Numbers("", "", np.empty(0))


class Steps(NamedTuple):
    """Even sampling that a file states in place of times, in seconds."""

    start: float
    period: float


@dataclass(eq=False)
class Column:
    place: int
    """Counted from 0."""
    heading: str = ""
    unit: str = ""
    """As written, if it is stated apart from the heading."""
    data: Cells | Numbers = NOTHING
    clock: "Column | Steps | Floats | None" = None
    """Its own times, if it does not share the sheet's."""
    line: int | None = None
    """Where the unit is stated."""

    @property
    def name(self) -> str:
        name, unit = parts(self.heading)
        return (name if is_unit_like(unit) else self.heading.strip()) or f"column {self.place + 1}"

    def called(self, name: str) -> Cells | Numbers:
        """Its data, with this name in any error."""
        return replace(self.data, name=name)

    def stated_unit(self, si_unit: str = "", name: str = "") -> str:
        """From its row of units, its heading or its cells."""
        trailing = (named(self.heading, each, si_unit) for each in (name, *ALSO.get(name, ())))
        above = next(filter(None, trailing), "") or unit_in(self.heading)
        above, below = spelt(above, si_unit), spelt(self.unit, si_unit)
        if si_unit and is_unit(above, si_unit) and is_unit(below, si_unit) and above != below:
            message = f"{name} is in {shown(below)} here but in {shown(above)} above"
            raise InputError(Problem(f"{message}; remove one of them", self.data.source, self.line))
        if si_unit and is_unit(above, si_unit):
            return above
        return below or above or (self.data.unit if isinstance(self.data, Cells) else "")


@dataclass
class Sheet:
    source: str
    format: str
    columns: list[Column]
    steps: Steps | None = None
    line: int | None = None
    """Of the headings."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Once, however many columns it holds for."""
        if text not in self.notes:
            self.notes.append(text)

    def error(self, message: str) -> InputError:
        return InputError(Problem(message, self.source, self.line))

    def matches(self, name: str, si_unit: str | None, among: Sequence[Column]) -> list[Column]:
        """The columns that have this name, or else another word for it."""
        for spellings in ((name,), ALSO.get(name, ())):
            if found := [
                column
                for column in among
                if any(named(column.heading, each, si_unit) is not None for each in spellings)
            ]:
                return found
        return []

    def given(self, name: str, written: str) -> Column:
        """The column that a user means by a heading or a number."""
        found = [column for column in self.columns if column.heading.strip() == written]
        if re.fullmatch("[0-9]{1,4}", written):
            numbered = [column for column in self.columns if column.place == int(written) - 1]
            if found and numbered and found != numbered:
                both = f"column {written}, or column {found[0].place + 1}, which has that heading"
                mend = " or ".join(passing("columns", {name: f"{w}{written}"}) for w in ("#", "CH"))
                raise self.error(f"{shown(written)} may mean {both}; give {mend}")
            found = numbered or found
        wanted = key(written)
        for words in (
            lambda c: [f"#{c.place + 1}"] * written.startswith("#"),
            lambda c: [c.heading, c.name, parts(c.heading)[0]],
            lambda c: [c.unit, f"CH{c.heading}", f"Channel {c.heading}", c.heading.split("/")[-1]],
        ):
            found = found or [c for c in self.columns if wanted and wanted in map(key, words(c))]
        if not found:
            mend = suggest(written, [column.name for column in self.columns])
            raise self.error(f"has no column {shown(written)}; {mend}")
        return self.only(name, found)

    def only(self, name: str, found: Sequence[Column]) -> Column:
        if len(found) > 1:
            numbers = " and ".join(str(column.place + 1) for column in found[:2])
            mend = f"choose one, as in {passing('columns', {name: str(found[0].place + 1)})}"
            raise self.error(f"columns {numbers} could both be {name}; {mend}")
        return found[0]

    def missing(self, name: str, other_mend: str = "") -> InputError:
        headings = [shown(column.heading.strip()) for column in self.columns[:12] if column.heading]
        among = f"among {', '.join(headings)}" if headings else "and no headings"
        mend = f"name it with {passing('columns', {name: 'HEADING'})} or its number{other_mend}"
        return self.error(f"has no column for {name} {among}; {mend}")


def require_size(source: str, lengths: Iterable[int]) -> None:
    """Refuse a file by the lengths that it declares for its columns, before they are read."""
    total = 0
    for count, length in enumerate(lengths, 1):
        total += length
        for size, limit, what in (
            (length, MAX_ROWS, "rows"),
            (count, MAX_COLUMNS, "columns"),
            (total, MAX_VALUES, "values"),
        ):
            if size > limit:
                message = f"is over the limit of {limit} {what}; export only the part needed"
                raise InputError(Problem(message, source))
