"""Runs side by side, aligned on the moment that the motor is first switched on."""

import json
import string
from collections.abc import Sequence
from contextlib import ExitStack
from functools import reduce
from pathlib import Path
from typing import Any

from controller.calibration import Calibration
from controller.language import Language, named, naming, quantity, speaking, tr, worded
from controller.phrases import sentence
from controller.testing.windows import first_start
from knitrig.records.display import sections
from knitrig.records.errors import RecordError
from knitrig.records.reader import Record
from knitrig_ground.arguments import several
from knitrig_ground.sentences import stored
from rig_configs.convert import unit_at
from rig_configs.rig import Rig
from rig_configs.schema import BORROWED, Table, plan

MOST_RUNS = 6


def compare_records(
    records: Sequence[Path | str], report: Path | str | None = None, language: Language = "en"
) -> dict[str, Any]:
    """`runs`, their `figures`, the `settings` that differ and their `units`.

    `profiles` and `calibrations` have what differs in those, by device or input.
    `report` gets the overlay, in that `language`.
    """
    records = several(records)
    if not 2 <= len(records) <= MOST_RUNS:
        raise RecordError(f"Give 2 to {MOST_RUNS} records to compare, not {len(records)}.")
    with speaking(language), ExitStack() as stack:
        opened = [stack.enter_context(Record(path)) for path in records]
        if report:
            stack.enter_context(naming(opened[0].header.get("rig")))
        runs = [
            {"label": label, **record.brief(), "start": first_start(record)}
            for label, record in zip(string.ascii_uppercase, opened, strict=False)
        ]
        figures = [_figures(r, run["start"] or 0.0) for r, run in zip(opened, runs, strict=True)]
        settings = [_settings(record) for record in opened]
        differing = {
            path: values
            for path, values in _differences(settings).items()
            if not _is_newer_key(path, values, settings)
        }
        # A record from before profiles were kept says nothing of them.
        profiles = [record.header.get("profiles") for record in opened]
        calibrations = [record.header.get("calibrations") or {} for record in opened]
        comparison: dict[str, Any] = {
            "runs": runs,
            "figures": [
                {"name": name, "unit": unit, "values": values}
                for (name, unit), values in _side_by_side(figures).items()
                if sum(value is not None for value in values) > 1
            ],
            "settings": differing,
            "units": _units(differing, opened, settings),
            "profiles": _differences(list(map(_flat, profiles))) if all(profiles) else {},
            "calibrations": _differences([_flat(_with_units(each)) for each in calibrations]),
            "report": None if report is None else str(report),
        }
        if report is not None:
            _write(opened, comparison, Path(report))
    return comparison


def rows(comparison: dict[str, Any]) -> list[list[str]]:
    """The comparison for people, with its headings first."""
    runs = comparison["runs"]
    table = [["", *(run["label"] for run in runs), f"{runs[-1]['label']} − A"]]
    table.append([tr("verdict"), *(named(run["verdict"], "verdict") for run in runs), ""])
    for figure in comparison["figures"]:
        table.append([worded(figure["name"]), *_with_change(figure["values"], figure["unit"])])
    for path, values in comparison["settings"].items():
        if path in comparison["units"]:
            table.append([path, *_with_change(values, comparison["units"][path])])
        else:
            table.append([path, *("–" if v is None else _short(v) for v in values), ""])
    for kind, word in (("profile", tr("profile")), ("calibration", tr("calibration"))):
        for path, values in comparison.get(f"{kind}s", {}).items():
            table.append([f"{word} {path}", *("–" if v is None else _short(v) for v in values), ""])
    return table


def _with_change(values: Sequence[float | None], unit: str) -> list[str]:
    first, *_, last = values
    change = None if first is None or last is None else round(last - first, 9)
    return [quantity(value, unit) for value in (*values, change)]


def _units(
    differing: dict[str, list[Any]], records: Sequence[Record], settings: Sequence[dict[str, Any]]
) -> dict[str, str]:
    """Of the settings that are single numbers, and in one unit in all the runs."""
    found = {}
    for path, values in differing.items():
        declared = unit_at(Rig, path.split("."))
        owner = f"{path.rpartition('.')[0]}.input"
        units = {
            record.units.get(own.get(owner, "")) if declared == BORROWED else declared
            for record, own in zip(records, settings, strict=True)
            if path in own
        }
        numbers = all(isinstance(value, int | float | None) for value in values)
        if numbers and len(units) == 1 and (unit := units.pop()):
            found[path] = unit
    return found


def _short(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else text[:39] + "…"


def _write(records: Sequence[Record], comparison: dict[str, Any], target: Path) -> None:
    from knitrig.records.overlay import close_up, whole
    from knitrig.records.pages import write_page

    starts = [run["start"] or 0.0 for run in comparison["runs"]]
    write_page(
        "comparison.html",
        target,
        records,
        runs=comparison["runs"],
        rows=rows(comparison),
        whole=whole(records, starts),
        close_up=close_up(records, starts),
    )


def _figures(record: Record, start: float) -> dict[tuple[str, str], float | None]:
    summary, figures = record.summary(), dict[tuple[str, str], float | None]()
    for name, seen in summary["inputs"].items():
        figures |= {
            (sentence(f"figure.{side}", input=name), seen["unit"]): seen[side]
            for side in ("min", "max")
        }
    for switch in summary["switches"]:
        edge = sentence("figure.on" if switch["on"] else "figure.off", output=switch["output"])
        if switch["time"] > start:
            figures.setdefault((edge, "s"), switch["time"] - start)
    for check in summary["checks"]:
        if check.get("value") is not None:
            figures[stored(check["name"], check.get("name_detail")), check["unit"]] = check["value"]
    return figures


def _settings(record: Record) -> dict[str, Any]:
    rig = {key: value for key, value in (record.header.get("rig") or {}).items() if key != "test"}
    return _flat(rig)


def _flat(tables: Any) -> dict[str, Any]:
    return {
        f"{table}.{key}".lstrip("."): value
        for table, settings in sections(tables)
        for key, value in settings.items()
    }


def _with_units(calibrations: dict[str, Any]) -> dict[str, Any]:
    return {name: {"unit": Calibration().unit} | made for name, made in calibrations.items()}


def _differences(tables: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    side_by_side = _side_by_side(tables).items()
    return {path: each for path, each in side_by_side if any(value != each[0] for value in each)}


def _is_newer_key(path: str, values: list[Any], settings: Sequence[dict[str, Any]]) -> bool:
    """Whether it is at its default, in a table that an older record has without it."""
    *tables, key = path.split(".")
    shape = reduce(lambda outer, name: outer.child(name), tables, plan(Rig)[0])
    if not isinstance(shape, Table) or key not in shape.fields:
        return False
    prefix = path.removesuffix(key)
    is_everywhere = all(any(each.startswith(prefix) for each in own) for own in settings)
    return is_everywhere and all(value in (None, shape.fields[key].default) for value in values)


def _side_by_side(tables: Sequence[dict[Any, Any]]) -> dict[Any, list[Any]]:
    return {key: [table.get(key) for table in tables] for each in tables for key in each}
