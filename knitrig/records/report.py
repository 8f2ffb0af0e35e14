"""A run's report: one HTML file that opens offline."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from knitrig.records import plots
from knitrig.records.display import happenings, sections
from knitrig.records.pages import write_page
from knitrig.records.reader import Record

FAILED_CHECK_PLOTS = 12
"""Each plot takes about a tenth of a second, and a report is written after every run."""


def write_report(
    record_path: Path | str,
    html_path: Path | str | None = None,
    rechecked: Mapping[str, Any] | None = None,
) -> Path:
    """Write a record's report, by default beside it, and return the report's path.

    `rechecked` is a result of `check_record`, to show in place of the recorded checks.
    """
    with Record(record_path) as record:
        target = Path(html_path or record.path.with_suffix(".html"))
        run = record.summary() | dict(rechecked or {})
        checks = run["checks"]
        failed = [check for check in checks if not check["passed"]]
        write_page(
            "report.html",
            target,
            [record],
            run=run,
            file_name=record.path.name,
            failed=failed,
            happenings=happenings(run),
            overview=plots.overview(record, checks),
            first_start=plots.first_start(record, checks),
            failures=[(c, plots.failed_check(record, c)) for c in failed[:FAILED_CHECK_PLOTS]],
            rig=[
                (name, {key: json.dumps(v, ensure_ascii=False) for key, v in settings.items()})
                for name, settings in sections(record.header.get("rig") or {})
            ],
        )
    return target
