"""A run's certificate: one page to print and sign."""

import hashlib
from pathlib import Path

from controller.language import Language, naming, speaking, translated
from knitrig.records.cycles import Cycles
from knitrig.records.display import check_titles, count_in_words
from knitrig.records.pages import write_page
from knitrig.records.reader import Record
from knitrig.records.schema import to_json
from knitrig.records.trends import main_columns

MOST_CHECKS = 10
"""With six trends, so many fit a page of A4 or Letter."""
_TRENDS = 6


def write_certificate(
    record: Path | str, file: Path | str | None = None, language: Language = "en"
) -> Path:
    """Write a record's one-page certificate, by default beside it, and return its path."""
    with speaking(language), Record(record) as opened, naming(opened.header.get("rig")):
        target = Path(file or opened.path.with_suffix(".certificate.html"))
        run, cycles, rig = opened.summary(), Cycles(opened), opened.header.get("rig") or {}
        cycles.titles, run = check_titles(run), translated(run)
        columns = main_columns(cycles.units, cycles.checks[:3])[:_TRENDS]
        checks = sorted(run["checks"], key=lambda check: check["passed"])
        write_page(
            "certificate.html",
            target,
            [opened],
            run=run,
            file_name=opened.path.name,
            count=run["cycles"] and count_in_words(run["cycles"]),
            checks=checks[:MOST_CHECKS],
            unlisted=checks[MOST_CHECKS:],
            trends=cycles.figure(columns) if len(cycles) > 1 else None,
            trips=rig.get("trip") or {},
            units=opened.units,
            settings=hashlib.sha256(to_json(rig).encode()).hexdigest()[:12],
        )
    return target
