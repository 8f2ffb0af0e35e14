"""A run's report: one HTML file that opens offline."""

import base64
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from knitrig.records import plots
from knitrig.records.display import quantity
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record

FAILED_CHECK_PLOTS = 6
"""Each plot takes a tenth of a second or more, and a report is written after every run."""


def write_report(record_path: Path, html_path: Path | None = None) -> Path:
    """Write a record's report, by default beside it, and return the report's path."""
    with Record(record_path) as record:
        page = _render(record)
    target = html_path or record_path.with_suffix(".html")
    if target.suffix.lower() not in (".html", ".htm") or target.resolve() == record_path.resolve():
        raise RecordError(f"Cannot write the report to {target}: give a new name ending in .html.")
    # A full disk must not leave half a report, or cost the one that was there.
    draft = target.with_name(f".report-{os.urandom(4).hex()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise RecordError(
            f"Cannot write the report to {target}: {error.strerror}. "
            "Choose a folder that can be written and has room."
        ) from error
    return target


def _render(record: Record) -> str:
    run = record.summary()
    checks = run["checks"]
    failed = [check for check in checks if not check["passed"]]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"quantity": quantity, "image": _image}
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        run=run,
        file_name=record.path.name,
        failed=failed,
        overview=plots.overview(record, checks),
        first_start=plots.first_start(record, checks),
        failures=[(c, plots.failed_check(record, c)) for c in failed[:FAILED_CHECK_PLOTS]],
        rig=list(_sections(record.header.get("rig") or {})),
    )


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(plots.to_svg(figure)).decode()


def _sections(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, dict[str, str]]]:
    """A rig's tables under their dotted names, as in the rig file. Unset keys are left out."""
    settings = {
        key: json.dumps(_tidy(value), ensure_ascii=False)
        for key, value in table.items()
        if value not in (None, []) and not isinstance(value, Mapping)
    }
    if settings:
        yield path, settings
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _sections(value, f"{path}.{key}" if path else key)


def _tidy(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.9g}")  # Drops the rounding error of a conversion to SI.
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items() if item is not None}
    return value
