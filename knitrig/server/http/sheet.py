"""A run for a spreadsheet, in the page's language, names and units."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controller.language import Language
from knitrig.records.export.table import Table
from knitrig.records.reader import Record
from knitrig.records.schema import Floats
from knitrig.records.spreadsheet import write_table
from knitrig.server.http.page_words import Names, PageWords, on_the_clock, time_zone

MOST_ROWS = 1_000_000
"""Excel and LibreOffice Calc load 1,048,576."""


def write_sheet(record: Path, target: Path, language: Language, names: Names) -> None:
    """Who ran what and when, an empty line, and the samples. `names` are the rig's own."""
    words = PageWords(language, names)
    with Record(record) as opened:
        table = Table(opened)
        units = [words.unit(column.unit) for column in table.columns]
        titles = [words("sheet.time"), *(words.called(each.name) for each in table.columns[1:])]
        headings = [
            f"{t} [{u.label}]" if u.label else t for t, u in zip(titles, units, strict=True)
        ]
        facts, blocks = _facts(opened, words), table.blocks()
        if (rows := sum(len(block[0]) for block in table.blocks())) > MOST_ROWS:
            # A tenth is left for the short stretch at the end of each block.
            blocks = _extremes(blocks, math.ceil(2 * (len(units) - 1) * rows / (0.9 * MOST_ROWS)))
            facts.append((words("sheet.thinned"), words("sheet.thinned_how", rows=rows)))
        shown = ([c * u.factor for c, u in zip(block, units, strict=True)] for block in blocks)
        formats = ["%.12g"] * len(units)
        write_table(target, headings, formats, shown, language == "uk", "\r\n", facts)


def _facts(record: Record, words: PageWords) -> list[tuple[str, str]]:
    run = record.brief()
    facts = {
        "sheet.record": record.path.name,
        "sheet.rig": run["rig_name"],
        "runs.test": words.test(run["test"]),
        "runs.verdict": words.outcome(run["test"], run["verdict"]),
        "runs.mode": words.mode(run["mode"]),
        "runs.started": words.moment(on_the_clock(run["started"])),
        "zone.title": time_zone(),
        **{f"labels.{key}": run[key] for key in ("operator", "serial", "notes")},
    }
    if run["fault"]:
        facts["sheet.cause"] = words.cause(run["fault"])
    if made_up := record.header.get("not_modelled"):
        facts["sheet.not_modelled"] = ", ".join(made_up)
    return [(words(key), str(value)) for key, value in facts.items()]


def _extremes(blocks: Iterator[list[Floats]], stretch: int) -> Iterator[list[Floats]]:
    """Of each `stretch` rows, those in which some column is at its lowest or highest."""
    for block in blocks:
        values = np.array(block[1:])
        lows, highs = (np.where(np.isnan(values), never, values) for never in (np.inf, -np.inf))
        kept: set[int] = set()
        for first in range(0, len(block[0]), stretch):
            kept.update(first + lows[:, first : first + stretch].argmin(axis=1))
            kept.update(first + highs[:, first : first + stretch].argmax(axis=1))
        yield [column[sorted(kept)] for column in block]
