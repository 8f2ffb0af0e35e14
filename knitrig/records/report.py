"""A run's report: one HTML file that opens offline."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.language import Language, naming, speaking, translated
from controller.testing.checks import has_failed
from knitrig.records import plots
from knitrig.records.cycles import Cycles
from knitrig.records.display import check_titles, count_in_words, happenings, sections
from knitrig.records.pages import write_page
from knitrig.records.reader import Record

FAILED_CHECK_PLOTS = 12
"""Each plot takes about a tenth of a second, and a report is written after every run."""


def write_report(
    record: Path | str, file: Path | str | None = None, language: Language = "en"
) -> Path:
    """Write a record's report, by default beside it, and return the report's path."""
    with speaking(language), Record(record) as opened:
        target = Path(file or opened.path.with_suffix(".html"))
        write_run(opened, opened.summary(), target)
    return target


def write_run(record: Record, run: Mapping[str, Any], target: Path) -> None:
    """`run` is the record's summary, perhaps with other checks in place of the recorded ones."""
    with naming(record.header.get("rig")):
        _write_run(record, run, target)


def _write_run(record: Record, run: Mapping[str, Any], target: Path) -> None:
    titles = check_titles(run)
    run = translated(run)
    checks = run["checks"]
    failed = [check for check in checks if has_failed(check)]
    cycles = Cycles(record)
    cycles.titles = titles
    # A cycle whose waveforms are not here shows in the trends instead.
    drawn = [check for check in failed if check.get("window") or not check.get("cycle")]
    write_page(
        "report.html",
        target,
        [record],
        run=run,
        file_name=record.path.name,
        failed=failed,
        judged=sum(check.get("judged", True) for check in checks),
        happenings=happenings(run),
        count=run.get("cycles") and count_in_words(run["cycles"]),
        trends=cycles.figure() if len(cycles) > 1 else None,
        cycle_figures=cycles.overview(),
        overview=plots.overview(record, checks),
        first_start=plots.first_start(record, checks),
        first_stop=plots.first_stop(record, checks),
        failures=[(c, plots.failed_check(record, c)) for c in drawn[:FAILED_CHECK_PLOTS]],
        rig=[
            (name, {key: json.dumps(v, ensure_ascii=False) for key, v in settings.items()})
            for name, settings in sections(record.header.get("rig") or {})
        ],
    )
