"""LabVIEW's measurement text, `.lvm`: a header, then segments that may each have their own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from knitrig.traces.cells import Cells
from knitrig.traces.formats.layout import VALUE
from knitrig.traces.formats.rows import Row, read_rows
from knitrig.traces.formats.table import fill
from knitrig.traces.sheet import Column, Sheet, Steps
from knitrig.traces.trace import CsvOptions, Floats
from knitrig_ground.argument_names import passing
from knitrig_ground.errors import InputError, Problem, shown
from knitrig_ground.sentences import saying

MARK = "LabVIEW Measurement"
_MOST_SEGMENTS = 20_000
_TAGS = ("X0", "Delta_X", "Time", "Y_Unit_Label", "X_Dimension", "X_Value")
_TAGS_OF_FILE = ("Decimal_Separator", "X_Columns")


@dataclass
class _Segment:
    first: int
    """Its first row, among all the rows of samples."""
    tags: dict[str, Row] = field(default_factory=dict)

    def tag(self, name: str, place: int) -> str:
        """With many time columns, a channel's tags may stand above either of its pair."""
        row = self.tags.get(name, Row(0, []))
        return row.cell(place) or (row.cell(place - 1) if place > 1 else "")

    def number(self, name: str, place: int) -> float:
        with suppress(ValueError):
            if abs(value := float(self.tag(name, place).replace(",", "."))) < 1e15:
                return value
        return 0.0


def read_lvm(text: str, source: str, options: CsvOptions) -> Sheet:
    stated = re.search(r"(?m)^Separator(.)", text[:10_000])
    separator = stated[1] if stated and stated[1] in ",;" else "\t"
    segments = [_Segment(0)]
    # Its text is not quoted, so a quote is a letter like any other.
    rows = _samples(read_rows(text.replace('"', "'"), separator, source), segments, source)
    first = list(islice(rows, 1))
    head = segments[0]
    if not first:
        raise InputError(Problem("has no rows of numbers; log for longer", source))
    if (dimension := head.tag("X_Dimension", 1)) not in ("", "Time"):
        message = f"is against {shown(dimension)}, not time; save the waveform itself"
        raise InputError(Problem(message, source, head.tags["X_Dimension"].line))
    headings, layout = head.tags.get("X_Value", Row(0, [])), head.tag("X_Columns", 1) or "One"
    columns: list[Column] = []
    axis = None
    for place in range(len(headings.cells or first[0].cells)):
        heading = headings.cell(place)
        if place == 0 or (layout == "Multi" and place % 2 == 0 and heading != "Comment"):
            if layout != "No":
                columns.append(axis := Column(place, "time", "s"))
        elif heading != "Comment" and (heading or first[0].cell(place)):
            unit, line = head.tag("Y_Unit_Label", place), headings.line or None
            columns.append(
                Column(place, _unescaped(heading), _unescaped(unit), clock=axis, line=line)
            )
    decimal = {".": "point", ",": "comma"}.get(head.tag("Decimal_Separator", 1))
    count = fill(source, columns, chain(first, rows), options.decimal or decimal)
    sheet = Sheet(source, "LabVIEW measurement text", columns, line=headings.line or None)
    if layout == "No":
        for column in columns:
            column.clock = _clock(sheet, segments, column.place, count, options)
    return sheet


def _samples(rows: Iterator[Row], segments: list[_Segment], source: str) -> Iterator[Row]:
    count, special = 0, False
    for row in rows:
        tag = row.cell(0)
        if tag in ("***Start_Special***", "***End_Special***"):
            special = "Start" in tag
        elif special:
            continue
        elif VALUE.match(tag) or (not tag and any(map(VALUE.match, row.cells))):
            count += 1
            yield row
        elif tag in _TAGS or tag in _TAGS_OF_FILE:
            if segments[-1].first < count:
                segments.append(_Segment(count))
            segments[-1].tags[tag] = row
            before = segments[0].tags.get(tag, row)
            if len(segments) > _MOST_SEGMENTS or (tag == "X_Value" and row.cells != before.cells):
                message = "has too many segments, or one with other channels"
                mend = "save it with one header only, or give each part a file of its own"
                raise InputError(Problem(f"{message}; {mend}", source, row.line))


def _clock(
    sheet: Sheet, segments: list[_Segment], place: int, count: int, options: CsvOptions
) -> Steps | Floats:
    start, period = (segments[0].number(tag, place) for tag in ("X0", "Delta_X"))
    if options.period is not None or not period > 0:
        return Steps(start, period)
    if period < 1e-3 and abs(1 / period - round(1 / period)) > 1e-3 and round(period, 6) == period:
        note = saying(
            "Delta_X is rounded to 1 µs; if need be, give {period}.",
            period=passing("period", "STEP"),
        )
        sheet.note(note)
    if len(segments) == 1:
        return Steps(start, period)
    times, due = np.empty(count), start
    for segment, end in zip(segments, [*(s.first for s in segments[1:]), count], strict=True):
        period = segment.number("Delta_X", place) or period
        # X0 may count from the segment's own time of day, or from the first one's.
        begins = segment.number("X0", place)
        if begins < due - period / 2:
            begins = max(begins + _between(segments[0], segment, place), due)
        times[segment.first : end] = begins + period * np.arange(end - segment.first)
        due = begins + period * (end - segment.first)
    return times


def _between(first: _Segment, later: _Segment, place: int) -> float:
    stamps = "\n".join(segment.tag("Time", place)[:18] for segment in (first, later))
    with suppress(InputError):
        return float(np.diff(Cells("", "", (0, 0), stamps).clock())[0])
    return 0.0


def _unescaped(text: str) -> str:
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda code: chr(int(code[1], 16)), text)
